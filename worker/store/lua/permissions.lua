-- A script that meets a refused command stops there, and keeps what it has written. So an operation
-- that may write first makes sure of every command that the service uses, on every kind of key.

local READS = { admit = true, get = true, job_with_log = true, list = true, totals = true }

local function refused_commands()
  local k, r = key('totals'), 'rq:queue:qrep'
  local needed = {
    { 'DEL', k }, { 'EXISTS', k }, { 'EXPIRE', k, 1 }, { 'GET', k }, { 'HDEL', k, 1 },
    { 'HGET', k, 1 }, { 'HGETALL', k }, { 'HINCRBY', k, 1, 1 }, { 'HLEN', k }, { 'HSET', k, 1, 1 },
    { 'INCR', k }, { 'LLEN', r }, { 'PERSIST', k }, { 'PTTL', k }, { 'SET', k, 1 }, { 'TTL', k },
    { 'UNLINK', k }, { 'ZADD', k, 1, 1 }, { 'ZCARD', k }, { 'ZCOUNT', k, 1, 1 },
    { 'ZRANGE', k, 1, 1 }, { 'ZRANGEBYSCORE', k, 1, 1 }, { 'ZRANK', k, 1 }, { 'ZREM', k, 1 },
    { 'ZREMRANGEBYSCORE', k, 1, 1 }, { 'ZREVRANGEBYSCORE', k, 1, 1 },
    { 'PUBLISH', key('changes'), 1 },
    -- Outside this script: uploads, the feed of changes, and RQ.
    { 'MULTI' }, { 'EXEC' }, { 'SUBSCRIBE', key('changes') }, { 'BLMOVE', r, r, 'LEFT', 'RIGHT', 1 },
    { 'HEXISTS', r, 1 }, { 'LRANGE', r, 1, 1 }, { 'LREM', r, 1, 1 }, { 'RPUSH', r, 1 },
    { 'SADD', r, 1 }, { 'SMEMBERS', r }, { 'SREM', r, 1 },
    { 'HSET', 'rq:job:x', 1, 1 }, { 'HSET', 'rq:worker:x', 1, 1 },
  }
  local names = 'format finished leases newest owners untried workers blob:x idempotency:x job:x '
    .. 'jobs:x log:x queue:x rate:x sweep:x sweeps:x trial:x untried:x'
  for name in string.gmatch(names, '%S+') do table.insert(needed, { 'INCR', key(name) }) end
  local refused = {}
  for _, command in ipairs(redis.acl_check_cmd and needed or {}) do
    if not redis.acl_check_cmd(unpack(command)) then
      table.insert(refused, table.concat(command, ' ', 1, math.min(2, #command)))
    end
  end
  return refused
end

