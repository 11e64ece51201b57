-- The store's operations. The files here are joined into one script, so each operation is atomic.
--
-- Format 2. Every key starts with "qrep:"; times are milliseconds of the server's clock.
--
--   format                  string  the version of this layout
--   totals                  hash    counters, bytes in use, the lease clock
--   job:ID, sweep:ID        hash    the records
--   log:ID                  zset    a job's log rows as JSON, by iteration
--   blob:ID                 hash    the chunks of a zlib stream, by position
--   jobs:OWNER[:STATUS]     zset    job ids, by order of submission
--   sweeps:OWNER            zset    sweep ids, by order of submission
--   queue:OWNER             zset    the places of queued jobs, by priority (queue.lua)
--   owners                  zset    those with queued jobs, by whose turn it is
--   untried:OWNER           zset    the places of those that may be quick, by bulk and priority
--   untried                 zset    the owners of such jobs, by their last trial
--   newest                  zset    the ids of such jobs, sweeps' points aside, by submission
--   trial:ID                string  the token of a trial that is under way (trials.lua); it expires
--   leases                  zset    running job ids, by expiry on the lease clock
--   finished                zset    "job:ID" and "sweep:ID", by the time they ended
--   idempotency:OWNER:KEY   hash    the record that a key created, and its request's fingerprint
--   workers                 zset    worker names, by the time they count as gone
--   rate:OWNER              string  submissions in the current minute

local FORMAT = 2
-- What a record and its index entries take in the server's memory, roughly.
local RECORD_BYTES = 2048

local call = redis.call
local operations = {}

local function key(...)
  return 'qrep:' .. table.concat({ ... }, ':')
end

local TOTALS = key('totals')
local time = call('TIME')
local NOW = time[1] * 1000 + math.floor(time[2] / 1000)

local function read(...)
  local flat = call('HGETALL', key(...))
  if #flat == 0 then return nil end
  local record = {}
  for i = 1, #flat, 2 do record[flat[i]] = flat[i + 1] end
  return record
end

local function write(kind, record, fields)
  local flat = {}
  for name, value in pairs(fields) do
    record[name] = value
    flat[#flat + 1] = name
    flat[#flat + 1] = value
  end
  call('HSET', key(kind, record.id), unpack(flat))
end

local function count(name, by)
  return call('HINCRBY', TOTALS, name, by or 1)
end

local function total(name)
  return tonumber(call('HGET', TOTALS, name) or 0)
end

-- Someone else's record looks exactly like one that does not exist.
local function owned(kind, request)
  local record = read(kind, request.id)
  if record and record.owner == request.owner then return record end
end

local function charge(kind, record, bytes)
  record.bytes = call('HINCRBY', key(kind, record.id), 'bytes', bytes)
  count('bytes', bytes)
end

-- A small blob comes inline, as ARGV[3]. A large one is uploaded beforehand with an expiry, and
-- loses it when a record adopts it.
local function is_complete(blob)
  return blob.inline or call('HLEN', key('blob', blob.id)) == blob.chunks
end

local function adopt(kind, record, field, blob)
  if blob.inline then call('HSET', key('blob', blob.id), 0, ARGV[3]) end
  call('PERSIST', key('blob', blob.id))
  write(kind, record, { [field] = blob.id })
  charge(kind, record, blob.bytes)
end

local function discard(blob)
  if call('TTL', key('blob', blob.id)) >= 0 then call('UNLINK', key('blob', blob.id)) end
end

local function announce(id)
  call('PUBLISH', key('changes'), id)
end

local function point_id(sweep, index)
  return sweep.id .. '-' .. index
end

local function each_point(sweep, action)
  for index = 0, sweep.size - 1 do
    local job = read('job', point_id(sweep, index))
    if job then action(job) end
  end
end

