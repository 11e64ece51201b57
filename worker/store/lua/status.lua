-- How a job's status changes.

local function is_open(job)
  return job.status == 'queued' or job.status == 'running'
end

local function settle_sweep(id)
  local sweep = read('sweep', id)
  local open = tonumber(sweep.queued or 0) + tonumber(sweep.running or 0)
  if open == 0 and not sweep.finished_at then
    write('sweep', sweep, { finished_at = NOW })
    call('ZADD', key('finished'), NOW, 'sweep:' .. id)
    announce(id)
  end
end

-- The only place where a job's status changes, and with it every index. No status means removal.
local function move(job, status)
  if job.status then
    call('ZREM', key('jobs', job.owner, job.status), job.id)
    if job.status == 'queued' then dequeue(job) end
    call('ZREM', key('leases'), job.id)
    call('HDEL', key('job', job.id), 'token')
    count('jobs:' .. job.status, -1)
    if job.sweep_id then call('HINCRBY', key('sweep', job.sweep_id), job.status, -1) end
  end
  if status then
    write('job', job, { status = status })
    call('ZADD', key('jobs', job.owner, status), job.sequence, job.id)
    if status == 'queued' then enqueue(job) end
    count('jobs:' .. status)
    if job.sweep_id then call('HINCRBY', key('sweep', job.sweep_id), status, 1) end
  end
  if job.sweep_id then settle_sweep(job.sweep_id) end
  announce(job.id)
end

local function finish(job, status)
  write('job', job, { finished_at = NOW })
  move(job, status)
  count('finished:' .. status)
  -- The points of a sweep expire with it.
  if not job.sweep_id then call('ZADD', key('finished'), NOW, 'job:' .. job.id) end
end

