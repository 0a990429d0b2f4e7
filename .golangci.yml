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
    # The direction of imports within the module is tested by internal/layout.
    depguard:
      rules:
        internal:
          files: ["**/internal/**/*.go", "!**/internal/sim/**", "!$test"]
          deny:
            - pkg: github.com/groupserver/groupserver/gateway
              desc: only the command puts gateways and replicas together
            - pkg: github.com/groupserver/groupserver/server
              desc: only the command puts gateways and replicas together
        state-machines:
          files: ["**/tokenring/*.go", "**/voting/*.go", "**/recovery/*.go", "**/internal/{member,sender,edge,relay,causal}/*.go", "!$test"]
          deny:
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
