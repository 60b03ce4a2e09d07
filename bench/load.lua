-- Arguments: a file of requests, each ended by NUL; the right status; words of a right answer.
local requests, threads, status_wanted, words = {}, {}, nil, nil
right, sent = 0, 0

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  for one in io.open(args[1], "rb"):read("*a"):gmatch("(%Z+)%z") do
    table.insert(requests, one)
  end
  status_wanted, words = tonumber(args[2]), args[3]
end

function request()
  sent = sent + 1
  return requests[(sent - 1) % #requests + 1]
end

function response(status, headers, body)
  local told = headers["location"] or headers["content-encoding"] or body
  if status == status_wanted and told:find(words, 1, true) then
    right = right + 1
  end
end

function done(summary, latency)
  local good, failed = threads[1]:get("right"), summary.errors
  local wrong = summary.requests - good + failed.connect + failed.read + failed.write + failed.timeout
  print(string.format(
    '{"right": %d, "wrong": %d, "sent": %d, "seconds": %f, "p50_ms": %f, "p99_ms": %f}',
    good, wrong, threads[1]:get("sent"), summary.duration / 1e6,
    latency:percentile(50) / 1e3, latency:percentile(99) / 1e3))
end
