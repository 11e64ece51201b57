-- What workers do. An attempt is known by its token, which any change of status withdraws, so an
-- attempt that was cancelled, deleted or given up for lost can write nothing.

local function held(request)
  local job = read('job', request.id)
  if job and job.token == request.token then return job end
end

local function renew(job, lease)
  call('ZADD', key('leases'), total('clock') + lease, job.id)
end

local function clear_log(job)
  call('UNLINK', key('log', job.id))
  call('HDEL', key('job', job.id), 'progress', 'log_bytes')
  charge('job', job, 0 - (job.log_bytes or 0))
end

local function append_log(job, rows)
  for _, row in ipairs(rows) do
    if call('ZADD', key('log', job.id), row.iteration, row.json) == 1 then
      write('job', job, { progress = row.json, log_bytes = (job.log_bytes or 0) + #row.json })
      charge('job', job, #row.json)
    end
  end
  if #rows > 0 then announce(job.id) end
end

-- The attempt died. Try again, unless that has happened too often.
local function lose(job, request)
  write('job', job, { losses = (job.losses or 0) + 1 })
  count('lost')
  if job.losses < request.max_attempts then return move(job, 'queued') end
  write('job', job, { error = request.error })
  finish(job, 'failed')
end

local function begin(job, started_at)
  move(job, 'running')
  if job.attempts then clear_log(job) end
  write('job', job, { attempts = (job.attempts or 0) + 1, started_at = started_at })
end

-- The job that an attempt or a trial may end, running and with its whole log.
local function concluding(request)
  local job = held(request)
  if not job and is_on_trial(request.id, request.token) then
    job = read('job', request.id)
    begin(job, request.started_at)
  end
  if job then append_log(job, request.rows) end
  return job
end

-- A `patient` worker lets a trial of the next job go on, and asks again.
function operations.claim(request)
  local job = next_in_queue()
  if not job or (request.patient and is_on_trial(job.id)) then return nil end
  pass_turn(job.owner)
  begin(job, NOW)
  write('job', job, { token = request.token })
  renew(job, request.lease)
  return job
end

function operations.report(request)
  local job = held(request)
  if job then
    renew(job, request.lease)
    append_log(job, request.rows)
  end
  return job ~= nil
end

function operations.succeed(request)
  if not is_complete(request.solution) then return redis.error_reply('the upload was lost') end
  local job = concluding(request)
  if not job then
    discard(request.solution)
    return nil
  end
  write('job', job, { result = request.result })
  adopt('job', job, 'solution', request.solution)
  count('verdict:' .. request.verdict)
  count('solve_milliseconds', request.milliseconds)
  finish(job, 'succeeded')
  return job.status
end

function operations.fail(request)
  local job = concluding(request)
  if not job then return nil end
  write('job', job, { error = request.error })
  finish(job, 'failed')
  return job.status
end

function operations.lose(request)
  local job = held(request)
  if not job then return nil end
  append_log(job, request.rows)
  lose(job, request)
  return job.status
end

function operations.release(request)
  local job = held(request)
  if not job then return nil end
  move(job, 'queued')
  return job.status
end

