-- The order in which queued jobs run. Owners take turns. Among one owner's jobs the highest priority
-- goes first, and then the earliest turn. A new job gets the turn after the one now at the head, and
-- a sweep's points get one turn each from there, so single jobs and sweeps pass between them.

-- More than the span of priorities, so that bulk decides first.
local BULK_WEIGHT = 2 ^ 34

-- Text that sorts by turn, then single jobs before points, then by submission.
local function place(job)
  return string.format('%012d%d%012d:%s', job.turn, job.sweep_id and 1 or 0, job.sequence, job.id)
end

local function id_at(text)
  return string.match(text, ':(.+)')
end

local function score(priority)
  return 0 - (priority or 0)
end

local function next_turn(owner, priority)
  local level = score(priority)
  local head = call('ZRANGEBYSCORE', key('queue', owner), level, level, 'LIMIT', 0, 1)[1]
  return head and tonumber(string.sub(head, 1, 12)) + 1 or 0
end

local function enqueue(job)
  local owner = job.owner
  if job.attempts then -- it was interrupted, and goes ahead of its equals
    call('ZADD', key('queue', owner), score(job.priority) - 0.5, place(job))
    call('ZADD', key('owners'), 0, owner)
  else
    call('ZADD', key('queue', owner), score(job.priority), place(job))
    call('ZADD', key('owners'), 'NX', count('turn'), owner)
  end
  if job.bulk then
    call('ZADD', key('untried', owner), job.bulk * BULK_WEIGHT + score(job.priority), place(job))
    call('ZADD', key('untried'), 'NX', total('turn'), owner)
    if not job.sweep_id then call('ZADD', key('newest'), job.sequence, job.id) end
  end
end

local function rule_out_trials(job)
  call('ZREM', key('untried', job.owner), place(job))
  call('ZREM', key('newest'), job.id)
  call('DEL', key('trial', job.id))
  if call('EXISTS', key('untried', job.owner)) == 0 then call('ZREM', key('untried'), job.owner) end
end

local function dequeue(job)
  call('ZREM', key('queue', job.owner), place(job))
  if call('EXISTS', key('queue', job.owner)) == 0 then call('ZREM', key('owners'), job.owner) end
  rule_out_trials(job)
end

local function is_on_trial(id, token)
  local holder = call('GET', key('trial', id))
  return holder and holder == (token or holder)
end

local function next_in_queue()
  local owner = call('ZRANGE', key('owners'), 0, 0)[1]
  return owner and read('job', id_at(call('ZRANGE', key('queue', owner), 0, 0)[1]))
end

local function pass_turn(owner)
  call('ZADD', key('owners'), count('turn'), owner)
end

-- A job behind n of its owner's waits for n of every other owner, and one more of those whose turn
-- comes sooner.
local function with_position(job)
  if not job or job.status ~= 'queued' then return job end
  local ahead = call('ZRANK', key('queue', job.owner), place(job))
  local sooner = 1
  job.position = 0
  for _, owner in ipairs(call('ZRANGE', key('owners'), 0, -1)) do
    job.position = job.position + math.min(call('ZCARD', key('queue', owner)), ahead + sooner)
    if owner == job.owner then sooner = 0 end
  end
  return job
end

