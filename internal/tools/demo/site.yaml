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
  officer: [cancel-others]
  responder: [alert, adhoc-alert, adhoc-cancel, emergency-call, imminent-peril]
  driver: [alert, adhoc-alert, adhoc-cancel, emergency-call]
  dispatcher: [alert, cancel-others, emergency-call, cancel-emergency, imminent-peril, cancel-imminent-peril,
               adhoc-alert, adhoc-cancel, adhoc-cancel-others, adhoc-modify, adhoc-participants, console]

users:
{{- range .Cast}}
  - id: {{.ID}}
    name: {{.Name}}
    role: {{.Role}}
    organization: {{.Organization}}
    password: {{$.Password}}
{{- if eq .Role "responder"}}
    emergency_contact: sip:control@example.org
{{- end}}
    functional_aliases: [{{.Alias}}]
    groups: [{{range .Groups}}"sip:{{.}}@example.org", {{end}}]
{{- end}}

groups:
  - {id: "sip:fire@example.org", name: Fire and rescue, auto_affiliate: true}
  - {id: "sip:ambulance@example.org", name: Ambulance crews, auto_affiliate: true}
  - {id: "sip:track@example.org", name: Track workers, auto_affiliate: true}
  - {id: "sip:drivers@example.org", name: Train drivers, auto_affiliate: true}
  - {id: "sip:harbour@example.org", name: Harbour response, auto_affiliate: true}
  # Nobody has affiliated to this one, so an alert in it reaches nobody.
  - {id: "sip:night-shift@example.org", name: Night shift}

# The duty officer's radio is off, so the console goes on warning of an escalated alert.
escalation: {after: 10s, to: "role:officer"}

criteria:
  trains: alias:sip:driver-*
  control-room: user:sip:control@example.org
  railway-emergency: near:3000 and trains, role:dispatcher

partners:
  - domain: partner.example.org
    address: tcp://{{.Partner}}
    trusted: [{{.Partner.Addr}}]
