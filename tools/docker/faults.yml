# Lets the containers apply link faults. Each starts as root, and runs its daemon unprivileged.
#   QUDRC_FAULTS='loss=30%' docker compose -f docker-compose.yml -f tools/docker/faults.yml up
x-faults: &faults
  user: "0:0"
  cap_add: [NET_ADMIN, SETUID, SETGID, KILL, DAC_READ_SEARCH]
  environment:
    QUDRC_FAULTS: ${QUDRC_FAULTS:?set it to the faults, such as loss=0.3}
    QUDRC_DAEMON_USER: "65534:65534"

services:
  node-1: *faults
  node-2: *faults
  node-3: *faults
  node-4: *faults
  node-5: *faults
