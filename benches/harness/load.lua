-- wrk script, for one thread. Sends the bodies of a file in turn, and prints one line of JSON.
-- Arguments: the file, seconds, a number that is new for each run, and a mode. The mode "stale" counts
-- stale reads, and "new-callers" gives each request credentials that no earlier one had.
local ffi = require("ffi")
ffi.cdef([[
  typedef struct { long seconds; long nanoseconds; } timespec;
  int clock_gettime(int clock, timespec *time);
  int getpid(void);
  int kill(int pid, int signal);
]])
local CLOCK_MONOTONIC, SIGINT = 1, 2

local time = ffi.new("timespec")
local function now()
  ffi.C.clock_gettime(CLOCK_MONOTONIC, time)
  return tonumber(time.seconds) + tonumber(time.nanoseconds) / 1e9
end

-- A read is stale if it shows a lower price than a mutation had answered before the read was sent.
-- wrk does not say which request a response belongs to, so each response takes the highest open
-- floor of its product that it meets. That never accuses wrongly: the count is a lower bound.
local confirmed, open_floors = {}, {}

local function note_read(id)
  open_floors[id] = open_floors[id] or {}
  table.insert(open_floors[id], confirmed[id] or 0)
end

local function is_stale(body)
  local id, price = body:match('"id":"([^"]+)"'), tonumber(body:match('"price":(%d+)'))
  if body:find('"raisePrice"', 1, true) then
    confirmed[id] = math.max(confirmed[id] or 0, price)
    return false
  end
  local floors = open_floors[id]
  for index = #floors, 1, -1 do
    if floors[index] <= price then
      table.remove(floors, index)
      return false
    end
  end
  table.remove(floors)
  return true
end

local requests, seconds, run, counts_stale, new_callers = {}, nil, nil, false, false
local deadline, sent = nil, 0
-- Global, because done() runs in another interpreter and reads them by name.
succeeded, failed, stale, in_flight, first_failure = 0, 0, 0, 0, ""

local function format(body)
  return wrk.format("POST", nil, nil, body)
end

function init(arguments)
  seconds, run, counts_stale = tonumber(arguments[2]), tonumber(arguments[3]), arguments[4] == "stale"
  new_callers = arguments[4] == "new-callers"
  wrk.headers["Content-Type"] = "application/json"
  for body in io.lines(arguments[1]) do
    table.insert(requests, {
      body = body,
      bytes = format(body),
      template = body:find("UNIQUE", 1, true) and body,
      reads = counts_stale and body:find('"query":"query', 1, true) and body:match('"id":"([^"]+)"'),
    })
  end
end

function request()
  -- wrk calls this once to look at a request, and does not send that one.
  if not deadline then
    deadline = now() + seconds
    return requests[1].bytes
  end
  -- Past the deadline connections fall silent. The run ends when all answers are in, so that no
  -- CPU time goes to requests that are not counted.
  if now() > deadline then
    if in_flight == 0 then ffi.C.kill(ffi.C.getpid(), SIGINT) end
    return ""
  end
  sent, in_flight = sent + 1, in_flight + 1
  local next = requests[(run * 1009 + sent) % #requests + 1]
  if next.reads then note_read(next.reads) end
  if new_callers then
    wrk.headers["Authorization"] = "Bearer session-" .. run .. "-" .. sent
    return format(next.body)
  end
  if next.template then return format((next.template:gsub("UNIQUE", "n" .. run .. "_" .. sent))) end
  return next.bytes
end

function response(status, headers, body)
  in_flight = in_flight - 1
  -- A compressed answer cannot be read here. One that holds only an error is too short to be compressed.
  if status == 200 and headers["content-encoding"] == "gzip" then
    succeeded = succeeded + 1
    return
  end
  if status ~= 200 or body:find('"errors"', 1, true) or not body:find('"data":{', 1, true) then
    failed = failed + 1
    if failed == 1 then first_failure = status .. " " .. body:sub(1, 300) end
    return
  end
  succeeded = succeeded + 1
  if counts_stale and is_stale(body) then stale = stale + 1 end
end

local worker
function setup(thread)
  worker = thread
end

function done(_, latency)
  print(string.format(
    '{"succeeded":%d,"failed":%d,"stale":%d,"p50":%f,"p99":%f,"firstFailure":"%s"}',
    worker:get("succeeded"),
    worker:get("failed") + worker:get("in_flight"),
    worker:get("stale"),
    latency:percentile(50) / 1000,
    latency:percentile(99) / 1000,
    (worker:get("first_failure"):gsub('[%c"\\]', "'"))
  ))
end
