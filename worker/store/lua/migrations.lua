-- migrations[N] turns format N into format N + 1, in the first operation that meets it.

local migrations = {}

-- Format 1 had one queue, `queued`, in which each job had a turn of its own.
migrations[1] = function()
  local most_chunks = 8 -- of an input that is worth a trial
  local queued = call('ZRANGE', key('queued'), 0, -1)
  call('DEL', key('queued'))
  local function convert(id)
    local job = read('job', id)
    write('job', job, { turn = job.index or 0 })
    if call('HLEN', key('blob', job.input)) <= most_chunks then write('job', job, { bulk = 0 }) end
    return job
  end
  for _, id in ipairs(call('ZRANGE', key('leases'), 0, -1)) do convert(id) end
  for _, id in ipairs(queued) do enqueue(convert(id)) end
end

