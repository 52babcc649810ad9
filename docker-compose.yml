# Written by `coalsense compose`. Change the scenario and write it again.
services:
  pu:
    image: coalsense:local
    init: true
    command: [node, pu, --listen, '0.0.0.0:5550', --engine, docker, --clock, lockstep, --insecure, --patience,
      '600']
    pull_policy: never
    build:
      context: .
      dockerfile: deploy/Dockerfile
      args: {BASE: '${COALSENSE_BASE_IMAGE:-python:3.11-slim}'}
  monitor:
    image: coalsense:local
    init: true
    command: [node, monitor, --pu, 'pu:5550', --insecure, --patience, '600', --as-owner-of, /work/runs]
    user: 0:0
    volumes:
    - {type: bind, source: ./runs, target: /work/runs, read_only: false}
    pull_policy: never
    depends_on: [pu]
  su-1:
    image: coalsense:local
    init: true
    command: [node, agent, --id, '1', --pu, 'pu:5550', --insecure, --patience, '600']
    pull_policy: never
    depends_on: [pu]
  su-2:
    image: coalsense:local
    init: true
    command: [node, agent, --id, '2', --pu, 'pu:5550', --insecure, --patience, '600']
    pull_policy: never
    depends_on: [pu]
  su-3:
    image: coalsense:local
    init: true
    command: [node, agent, --id, '3', --pu, 'pu:5550', --insecure, --patience, '600']
    pull_policy: never
    depends_on: [pu]
  su-4:
    image: coalsense:local
    init: true
    command: [node, agent, --id, '4', --pu, 'pu:5550', --insecure, --patience, '600']
    pull_policy: never
    depends_on: [pu]
  su-5:
    image: coalsense:local
    init: true
    command: [node, agent, --id, '5', --pu, 'pu:5550', --insecure, --patience, '600']
    pull_policy: never
    depends_on: [pu]
  su-6:
    image: coalsense:local
    init: true
    command: [node, agent, --id, '6', --pu, 'pu:5550', --insecure, --patience, '600']
    pull_policy: never
    depends_on: [pu]
  su-7:
    image: coalsense:local
    init: true
    command: [node, agent, --id, '7', --pu, 'pu:5550', --insecure, --patience, '600']
    pull_policy: never
    depends_on: [pu]
  su-8:
    image: coalsense:local
    init: true
    command: [node, agent, --id, '8', --pu, 'pu:5550', --insecure, --patience, '600']
    pull_policy: never
    depends_on: [pu]
  su-9:
    image: coalsense:local
    init: true
    command: [node, agent, --id, '9', --pu, 'pu:5550', --insecure, --patience, '600']
    pull_policy: never
    depends_on: [pu]
  su-10:
    image: coalsense:local
    init: true
    command: [node, agent, --id, '10', --pu, 'pu:5550', --insecure, --patience, '600']
    pull_policy: never
    depends_on: [pu]
networks:
  default: {internal: true}
