version: "2"

linters:
  default: standard
  enable:
    - copyloopvar
    - depguard
    - errorlint
    - gocritic
    - misspell
    - nolintlint
    - revive
    - unconvert
    - unparam
  settings:
    # Imports point down the layout in docs/architecture.md, never up.
    depguard:
      rules:
        below-gateway:
          files: ["**/server/*.go", "!$test"]
          deny:
            - pkg: github.com/groupserver/groupserver/gateway
              desc: a replica does not know its gateways
        below-server:
          files: ["**/grep/*.go", "!$test"]
          deny: &applications
            - pkg: github.com/groupserver/groupserver/gateway
              desc: imports point down, from gateway and server to grep to the state machines
            - pkg: github.com/groupserver/groupserver/server
              desc: imports point down, from gateway and server to grep to the state machines
        internal:
          files: ["**/internal/**/*.go", "!**/internal/sim/**", "!$test"]
          deny: *applications
        state-machines:
          files: ["**/tokenring/*.go", "**/voting/*.go", "**/recovery/*.go", "**/internal/{member,relay,causal}/*.go", "!$test"]
          deny:
            - pkg: github.com/groupserver/groupserver/gateway
              desc: imports point down
            - pkg: github.com/groupserver/groupserver/server
              desc: imports point down
            - pkg: github.com/groupserver/groupserver/grep
              desc: imports point down
            - pkg: net$
              desc: the simulator runs this package, so it does no I/O
            - pkg: os$
              desc: the simulator runs this package, so it does no I/O
            - pkg: crypto/rand
              desc: the simulator must replay this package exactly
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets:
      - std-error-handling

formatters:
  enable:
    - gofmt

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
