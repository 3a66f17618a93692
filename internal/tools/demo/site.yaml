# The demo's own system, as a text/template. Nobody is trusted: every radio answers a digest challenge, or signs in.
domain: example.org
areas: areas.geojson

sip:
  listen: ["udp://{{.Listen}}", "tcp://{{.Listen}}"]

clients:
  listen: 127.0.0.1:0

admin:
  listen: {{quote .AdminListen}}
  token: {{quote .AdminToken}}
  operator: sip:control@example.org
  trace: true

roles:
  trainee: []
  responder: [alert, adhoc-alert, adhoc-cancel, emergency-call, imminent-peril]
  driver: [alert, adhoc-alert, adhoc-cancel, emergency-call]
  dispatcher: [alert, cancel-others, emergency-call, cancel-emergency, imminent-peril, cancel-imminent-peril,
               adhoc-alert, adhoc-cancel, adhoc-cancel-others, adhoc-modify, adhoc-participants]

users:
{{- range .Cast}}
  - id: {{.ID}}
    role: {{.Role}}
    organization: {{.Organization}}
    password: {{$.Password}}
    functional_aliases: [{{.Alias}}]
    groups: [{{range .Groups}}"sip:{{.}}@example.org", {{end}}]
{{- end}}

groups:
  - {id: "sip:fire@example.org", auto_affiliate: true}
  - {id: "sip:ambulance@example.org", auto_affiliate: true}
  - {id: "sip:track@example.org", auto_affiliate: true}
  - {id: "sip:drivers@example.org", auto_affiliate: true}

criteria:
  trains: alias:sip:driver-*
  control-room: user:sip:control@example.org
  railway-emergency: near:3000 and trains, role:dispatcher

partners:
  - domain: partner.example.org
    address: tcp://{{.Partner}}
    trusted: [{{.Partner.Addr}}]
