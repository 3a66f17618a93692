version: "2"

run:
  timeout: 10m

linters:
  default: standard
  enable: [copyloopvar, depguard, errorlint, gocritic, misspell, nilerr, revive, unconvert, unparam]
  settings:
    depguard:
      rules:
        sip-libraries:
          files: ["!**/sip/**"]
          deny:
            - {pkg: github.com/emiago/sipgo, desc: only sip imports sipgo}
            - {pkg: github.com/pion/sdp, desc: only sip imports pion/sdp}
        xml-library:
          files: ["!**/xmlbody/**"]
          deny:
            - {pkg: github.com/beevik/etree, desc: only xmlbody imports etree}
        store-libraries:
          files: ["!**/internal/store/**"]
          deny:
            - {pkg: github.com/nats-io, desc: only the store imports NATS}
        pure-procedures:
          files: ["**/procedures/**", "!$test"]
          list-mode: strict
          allow: [cmp$, errors$, fmt$, iter$, maps$, reflect$, slices$, strconv$, strings$, time$,
                  mcserver/xmlbody$, mcserver/internal/mc$, mcserver/internal/directory$, mcserver/internal/meaning$,
                  mcserver/internal/criteria$, mcserver/internal/geo$, mcserver/internal/incident$]
        core-knows-no-edge:
          files: ["**/internal/engine/**", "**/internal/delivery/**", "**/internal/presence/**",
                  "**/internal/cluster/**", "**/internal/routing/**", "**/internal/journal/**",
                  "**/internal/store/**", "**/internal/incident/**", "**/xmlbody/**"]
          deny:
            - {pkg: mcserver/sip, desc: the edge declares what it needs and is wired in from outside}
            - {pkg: mcserver/internal/admin, desc: the edge declares what it needs and is wired in from outside}
            - {pkg: mcserver/internal/media, desc: alerts do not depend on media}
        parts-know-no-engine:
          files: ["**/internal/delivery/**", "**/internal/cluster/**", "**/internal/routing/**", "**/internal/journal/**"]
          deny:
            - {pkg: mcserver/internal/engine, desc: the engine is built from its parts}
        edge-knows-no-core:
          files: ["**/sip/**", "!$test"]
          deny:
            - {pkg: mcserver/internal/engine, desc: sip declares the handler that it calls}
            - {pkg: mcserver/internal/store, desc: only the engine commits}
  exclusions:
    presets: [std-error-handling]

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
