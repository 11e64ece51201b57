-- ARGV holds the operation's name and its request as JSON. The reply is JSON too.

local stored = call('GET', key('format'))
local format = tonumber(stored or FORMAT)
if format ~= FORMAT and not migrations[format] then
  return redis.error_reply('QREPFORMAT ' .. stored)
end

local is_current = stored == tostring(FORMAT)
if not (is_current and READS[ARGV[1]]) then
  local refused = refused_commands()
  if #refused > 0 then return redis.error_reply('QREPDENIED ' .. table.concat(refused, ', ')) end
end
if not is_current then
  for from = format, FORMAT - 1 do migrations[from]() end
  call('SET', key('format'), FORMAT)
end

local reply = operations[ARGV[1]](cjson.decode(ARGV[2]))
if reply == nil then return 'null' end
if type(reply) == 'table' and reply.err then return reply end
return cjson.encode(reply)
