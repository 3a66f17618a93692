# mcserver behind the S-CSCF in scscf.cfg, as `make ims-lab` runs it. See docs/ims.md.
domain: example.org

sip:
  listen: [udp://127.0.0.1:5060, tcp://127.0.0.1:5060]
  trusted: [127.0.0.2]
  require_asserted_identity: true
  outbound_proxy: sip:scscf.ims.example.org:5060;transport=tcp

admin:
  listen: 127.0.0.1:8080
  token: ${MCSERVER_ADMIN_TOKEN}

roles:
  responder: [alert, emergency-call]
  dispatcher: [alert, emergency-call, cancel-others, cancel-emergency, adhoc-alert]

users:
  - id: sip:alice@example.org
    role: responder
    also_known_as: [sip:alice@ims.example.org]
    emergency_contact: sip:dana@example.org
  - {id: sip:bob@example.org, role: responder, also_known_as: [sip:bob@ims.example.org]}
  - {id: sip:dana@example.org, role: dispatcher, also_known_as: [sip:dana@ims.example.org]}
  - {id: sip:erin@example.org, role: responder, also_known_as: [sip:erin@ims.example.org, "tel:+15550101"]}
  - {id: sip:tess@example.org, role: responder, also_known_as: ["tel:+15550102"]}
  - {id: sip:carol@example.org, role: responder}   # has no public identity until she shows an access token

groups:
  - id: sip:fire@example.org
    auto_affiliate: true
    members: [sip:alice@example.org, sip:bob@example.org, sip:carol@example.org,
              sip:dana@example.org, sip:erin@example.org, sip:tess@example.org]
  - id: sip:rescue@example.org
    members: [sip:alice@example.org, sip:bob@example.org]
