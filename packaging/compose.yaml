# Three replicas on one machine, each with a gateway on loopback. docs/deployment.md says how to start them.
name: groupserver

x-replica: &replica
  build: ..
  restart: unless-stopped
  secrets: [group]
  environment:
    GROUPSERVER_PEERS: a=a:7401,b=b:7401,c=c:7401
    GROUPSERVER_BIND: ":7401"
    GROUPSERVER_LISTEN: ":7400"
    GROUPSERVER_DATA: /data
    GROUPSERVER_SECRET_FILE: /run/secrets/group

services:
  a:
    <<: *replica
    command: [serve, --name, a]
    volumes: ["data-a:/data"]
    ports: ["127.0.0.1:7400:7400"]
  b:
    <<: *replica
    command: [serve, --name, b]
    volumes: ["data-b:/data"]
    ports: ["127.0.0.1:7410:7400"]
  c:
    <<: *replica
    command: [serve, --name, c]
    volumes: ["data-c:/data"]
    ports: ["127.0.0.1:7420:7400"]

volumes:
  data-a:
  data-b:
  data-c:

secrets:
  # A file would be mounted with its owner on the host, whom the image's user is not.
  group:
    environment: GROUP_SECRET
