# `docker compose up` fits a ridge regression to examples/data/diabetes.csv with five daemons on a
# directed graph. docs/testbed.md has the variables, link faults, and clusters of your own.
x-node: &node
  image: ${QUDRC_IMAGE:-qudrc}
  pull_policy: never
  user: "65534:65534"
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  read_only: true
  dns: 127.0.0.1 # a peer that has not started is not looked up outside
  environment:
    QUDRC_NEW_KEY: /key/cluster.key
    QUDRC_FAULTS: ${QUDRC_FAULTS:-}
  volumes: ["key:/key"]

services:
  node-1:
    <<: *node
    command: [/example/node-1/node.conf]
    build:
      context: .
      dockerfile: tools/docker/Dockerfile
      args:
        BASE: ${QUDRC_BASE:-debian:bookworm-slim}
  node-2:
    <<: *node
    command: [/example/node-2/node.conf]
  node-3:
    <<: *node
    command: [/example/node-3/node.conf]
  node-4:
    <<: *node
    command: [/example/node-4/node.conf]
  node-5:
    <<: *node
    command: [/example/node-5/node.conf]

networks:
  default:
    internal: true

volumes:
  key:
