-- A trial is a short try at a queued job, by a worker that is busy with another. The job stays queued
-- and shows no sign of it. A trial that reaches a verdict becomes the job's attempt (attempts.lua).

-- More than are usually on trial at once.
local CANDIDATES = 16
-- Until a job has waited this long, it is left to be tried in its proper order.
local IMPATIENT_MILLISECONDS = 500

local function untried_heads(owner)
  return call('ZRANGE', key('untried', owner), 0, CANDIDATES - 1)
end

local function first_untried(owner)
  for _, text in ipairs(untried_heads(owner)) do
    if not is_on_trial(id_at(text)) then return read('job', id_at(text)) end
  end
end

-- From the far end, so that this and the worker at the near end each solve neighbours in turn.
local function last_untried_point(sweep)
  local ids = call('ZREVRANGEBYSCORE', key('jobs', sweep.owner, 'queued'),
    sweep.sequence + sweep.size, sweep.sequence, 'LIMIT', 0, CANDIDATES)
  for _, id in ipairs(ids) do
    local job = read('job', id)
    if call('ZRANK', key('untried', job.owner), place(job)) and not is_on_trial(id) then return job end
  end
end

-- Each gives the job to try next or, if one is being tried, a job that should take its place.
local picks = {}

function picks.point(request, current)
  local sweep = not current and read('sweep', request.sweep)
  return sweep and last_untried_point(sweep)
end

function picks.smallest(_, current)
  local best = current
  for _, owner in ipairs(call('ZRANGE', key('untried'), 0, -1)) do
    local job = first_untried(owner)
    if job and (not best or tonumber(job.bulk) < tonumber(best.bulk)) then best = job end
  end
  if best == current then return nil end
  local sweep = best.sweep_id and read('sweep', best.sweep_id)
  return sweep and tonumber(sweep.running or 0) > 0 and last_untried_point(sweep) or best
end

-- For when bulk misleads, and long jobs that look as small as a quick one are ahead of it.
function picks.newest(_, current)
  local since = current and '(' .. current.sequence or '-inf'
  for _, id in ipairs(call('ZREVRANGEBYSCORE', key('newest'), '+inf', since, 'LIMIT', 0, CANDIDATES)) do
    local job = read('job', id)
    if NOW - job.created_at >= IMPATIENT_MILLISECONDS and not is_on_trial(id) then
      local first = first_untried(job.owner) or job
      local outranked = score(first.priority) < score(job.priority)
      if not outranked and (not current or tonumber(job.bulk) <= tonumber(current.bulk)) then
        return job
      end
    end
  end
end

function operations.begin_trial(request)
  local job = picks[request.pick](request, request.current and read('job', request.current))
  if not job then return nil end
  call('SET', key('trial', job.id), request.token, 'PX', request.lease)
  call('ZADD', key('untried'), count('turn'), job.owner)
  job.token, job.started_at = request.token, NOW
  return job
end

function operations.renew_trial(request)
  if not is_on_trial(request.id, request.token) then return false end
  if call('PTTL', key('trial', request.id)) < request.lease / 2 then
    call('SET', key('trial', request.id), request.token, 'PX', request.lease)
  end
  return true
end

-- A job that is `too_long` gets no further trial, and neither does the rest of its sweep.
function operations.end_trial(request)
  if not is_on_trial(request.id, request.token) then return nil end
  call('DEL', key('trial', request.id))
  local job = read('job', request.id)
  if request.too_long and job.sweep_id then
    each_point(read('sweep', job.sweep_id), rule_out_trials)
  elseif request.too_long then
    rule_out_trials(job)
  end
  return job.status
end

