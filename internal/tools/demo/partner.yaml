# The railway across the border, as a text/template.
domain: partner.example.org
areas: areas.geojson

sip:
  listen: ["udp://{{.Listen.Addr}}:0", "tcp://{{.Listen}}"]

admin:
  listen: 127.0.0.1:0

roles:
  driver: [alert, adhoc-alert, adhoc-cancel]
  dispatcher: [alert, cancel-others, adhoc-alert, adhoc-cancel, adhoc-cancel-others]

users:
{{- range .Cast}}
  - id: {{.ID}}
    role: {{.Role}}
    organization: {{.Organization}}
    password: {{$.Password}}
    functional_aliases: [{{.Alias}}]
{{- end}}

partners:
  - domain: example.org
    address: tcp://{{.Partner}}
    trusted: [{{.Partner.Addr}}]
