# mcserver's configuration. As installed, it listens on loopback alone and trusts nobody.
# Every key:        /usr/share/doc/mcserver/docs/configuration.md
# A fuller example: /usr/share/doc/mcserver/examples/site.yaml
domain: example.org
data_dir: /var/lib/mcserver

sip:
  listen: [udp://127.0.0.1:5060, tcp://127.0.0.1:5060]
  # trusted: [192.0.2.10]   # an IMS core, which may assert any user's identity

admin:
  listen: 127.0.0.1:8080
  token: ${MCSERVER_ADMIN_TOKEN}   # from the file "environment" beside this one

roles:
  responder: [alert, emergency-call, imminent-peril]

users:
  - id: sip:alice@example.org
    role: responder
    password: ${ALICE_PASSWORD}
  - id: sip:bob@example.org
    role: responder
    password: ${BOB_PASSWORD}

groups:
  - id: sip:fire@example.org
    members: [sip:alice@example.org, sip:bob@example.org]
    auto_affiliate: true
