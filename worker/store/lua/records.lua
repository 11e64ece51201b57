-- What users do: submit, read, list, cancel and delete jobs and sweeps.

local function create(kind, id, owner, fields)
  local record = { id = id }
  write(kind, record, fields)
  write(kind, record, { id = id, owner = owner, created_at = NOW, sequence = count('sequence') })
  charge(kind, record, RECORD_BYTES + #(fields.parameter or ''))
  call('ZADD', key(kind .. 's', owner), record.sequence, id)
  return record
end

local function create_job(id, owner, fields, turn)
  local job = create('job', id, owner, fields)
  write('job', job, { turn = turn })
  move(job, 'queued')
  count('submitted')
  return job
end

local function create_sweep(request, turn)
  local sweep = create('sweep', request.id, request.owner, request.fields)
  write('sweep', sweep, { size = #request.points })
  for index, point in ipairs(request.points) do
    local job = create_job(point_id(sweep, index - 1), request.owner, point, turn + index - 1)
    write('job', job, { input = request.input.id })
  end
  return sweep
end

local function in_full(kind, record)
  if kind == 'job' then return with_position(record) end
  if record then
    record.points = {}
    each_point(record, function(job) table.insert(record.points, job) end)
  end
  return record
end

local function receipt(kind, id, replayed)
  return { record = in_full(kind, read(kind, id)), replayed = replayed }
end

-- The reply to a submission that is to create nothing, if this is one.
local function answer_without_creating(request)
  if read(request.kind, request.id) then return receipt(request.kind, request.id, false) end
  local earlier = request.idempotency and read('idempotency', request.owner, request.idempotency)
  if earlier then
    if earlier.fingerprint ~= request.fingerprint then return { refused = 'key_reused' } end
    return receipt(request.kind, earlier.id, true)
  end
  local jobs = request.jobs
  if call('ZCARD', key('jobs', request.owner, 'queued')) + jobs > request.max_queued then
    return { refused = 'queue_full' }
  end
  if total('bytes') + request.input.bytes + jobs * RECORD_BYTES > request.max_storage then
    return { refused = 'storage_full' }
  end
end

-- Asked before a body is uploaded, since even a discarded upload takes room on the server's disk.
function operations.admit(request)
  return answer_without_creating(request) or { stored = total('bytes') }
end

function operations.submit(request)
  local answer = answer_without_creating(request)
    or not is_complete(request.input) and { refused = 'upload_lost' }
  if answer then
    discard(request.input)
    return answer
  end
  local turn = next_turn(request.owner, request.fields.priority)
  local record = request.points and create_sweep(request, turn)
    or create_job(request.id, request.owner, request.fields, turn)
  adopt(request.kind, record, 'input', request.input)
  if request.idempotency then
    write(request.kind, record, { idempotency = request.idempotency })
    call('HSET', key('idempotency', request.owner, request.idempotency),
      'id', request.id, 'fingerprint', request.fingerprint)
  end
  return receipt(request.kind, request.id, false)
end

-- Counts a submission. Returns the seconds to wait if it is one too many, else 0.
function operations.throttle(request)
  local counter = key('rate', request.owner)
  if tonumber(call('GET', counter) or 0) >= request.per_minute then
    return math.max(1, math.ceil(call('PTTL', counter) / 1000))
  end
  if call('INCR', counter) == 1 then call('EXPIRE', counter, 60) end
  return 0
end

function operations.get(request)
  return in_full(request.kind, owned(request.kind, request))
end

function operations.job_with_log(request)
  local job = with_position(owned('job', request))
  if job then
    job.rows = call('ZRANGEBYSCORE', key('log', job.id), '(' .. request.after, '+inf')
  end
  return job
end

function operations.list(request)
  local index = key(request.kind .. 's', request.owner, request.status)
  local from = request.cursor and '(' .. request.cursor or '+inf'
  local records = {}
  while #records < request.limit do
    local id = call('ZREVRANGEBYSCORE', index, from, '-inf', 'LIMIT', 0, 1)[1]
    if not id then break end
    local record = read(request.kind, id)
    if record.sweep_id and not request.points then
      record = read('sweep', record.sweep_id) -- its points follow it in sequence: skip them all
    else
      table.insert(records, with_position(record))
    end
    from = '(' .. record.sequence
  end
  return records
end

local function cancel_job(job)
  if is_open(job) then finish(job, 'cancelled') end
end

function operations.cancel(request)
  local record = owned(request.kind, request)
  if record and request.kind == 'job' then
    cancel_job(record)
  elseif record and not record.finished_at then
    write('sweep', record, { cancelled_at = NOW })
    each_point(record, cancel_job)
  end
  return record
end

local function remove_record(kind, record)
  if record.idempotency then call('DEL', key('idempotency', record.owner, record.idempotency)) end
  -- The points of a sweep share its input.
  if not record.sweep_id then call('UNLINK', key('blob', record.input)) end
  call('ZREM', key(kind .. 's', record.owner), record.id)
  call('ZREM', key('finished'), kind .. ':' .. record.id)
  call('DEL', key(kind, record.id))
  count('bytes', 0 - record.bytes)
end

local remove = {}

function remove.job(job)
  move(job, nil)
  call('UNLINK', key('log', job.id))
  if job.solution then call('UNLINK', key('blob', job.solution)) end
  remove_record('job', job)
end

function remove.sweep(sweep)
  each_point(sweep, remove.job)
  remove_record('sweep', sweep)
  announce(sweep.id)
end

-- A sweep's status follows from its counts, so one that has ended keeps them as they were.
local function keep_outcome(sweep)
  if sweep.finished_at and not sweep.outcome then
    local counts = { succeeded = tonumber(sweep.succeeded), failed = tonumber(sweep.failed) }
    write('sweep', sweep, { outcome = cjson.encode(counts) })
  end
end

function operations.delete(request)
  local record = owned(request.kind, request)
  local sweep = record and record.sweep_id and read('sweep', record.sweep_id)
  if record then remove[request.kind](record) end
  if sweep then keep_outcome(sweep) end -- afterwards: a full server lets a script begin by removing
  return record
end

