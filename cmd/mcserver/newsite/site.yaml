# A site's configuration. "mcserver check" says what it means, and docs/configuration.md lists every key.
# A bare name such as alice stands for sip:alice@{{.Domain}}.
domain: {{printf "%q" .Domain}}
data_dir: data

sip:
  # For radios on other machines, give an address of this one that they can reach.
  listen: [{{printf "udp://%s" .SIP | printf "%q"}}, {{printf "tcp://%s" .SIP | printf "%q"}}]

admin: # the console and the HTTP API
  listen: {{printf "%q" .Admin}}
  token: ${MCSERVER_ADMIN_TOKEN} # from the file "environment" beside this one
  operator: dispatch # in whose name the console acts

provisioning:
  users: users.csv

roles:
  responder: [alert, emergency-call, imminent-peril, adhoc-alert, adhoc-cancel, adhoc-modify]
  dispatcher:
{{- range .AllRights}}
    - {{.}}
{{- end}}

adhoc:
  always: role:dispatcher # receives every ad hoc alert

groups: # users join them in the column "groups" of users.csv
  - id: everyone
    name: Everyone
    auto_affiliate: true # members receive alerts even if their radios do not affiliate
