-- What keeps the store healthy: lost attempts, old records, the workers' presence, the totals.

-- Leases run on a clock that only this operation advances, and by a quarter of a lease at most.
-- So time that the store spent away, when no worker could renew, ends no lease.
function operations.recover(request)
  local lost = {}
  if call('EXISTS', key('leases')) == 0 then return lost end
  local step = math.max(0, math.min(NOW - total('clock_read_at'), math.floor(request.lease / 4)))
  call('HSET', TOTALS, 'clock_read_at', NOW)
  for i, id in ipairs(call('ZRANGEBYSCORE', key('leases'), '-inf', count('clock', step))) do
    local job = read('job', id)
    lose(job, request)
    lost[i] = { job_id = id, status = job.status }
  end
  return lost
end

function operations.expire(request)
  local names = call('ZRANGEBYSCORE', key('finished'), '-inf', NOW - request.age,
    'LIMIT', 0, request.limit)
  local removed = 0
  for _, name in ipairs(names) do
    local kind, id = string.match(name, '(%a+):(.+)')
    local record = read(kind, id)
    remove[kind](record)
    removed = removed + (record.size or 1)
    if removed >= request.limit then break end
  end
  return removed
end

function operations.presence(request)
  call('ZADD', key('workers'), NOW + request.lease, request.worker)
  call('ZREMRANGEBYSCORE', key('workers'), '-inf', NOW)
end

-- Enough to wake every worker, and one that has not shown its presence yet.
function operations.missing_tickets(request)
  local needed = math.min(total('jobs:queued'), call('ZCARD', key('workers')) + 1)
  return needed - call('LLEN', request.queue)
end

-- Changes nothing, but fails as any write would on a server that is full or read-only.
function operations.probe()
  call('SET', key('format'), FORMAT, 'NX')
end

function operations.totals()
  local totals = read('totals') or {}
  totals.workers = call('ZCOUNT', key('workers'), '(' .. NOW, '+inf')
  return totals
end


