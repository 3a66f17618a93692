# mcserver as an application server behind the core in kamailio.cfg. See docs/ims.md.
domain: example.org

sip:
  listen: [udp://127.0.0.1:5060, tcp://127.0.0.1:5060]
  trusted: [127.0.0.2]                       # the core, which authenticates the clients
  require_asserted_identity: true            # never fall back on From, which the client chooses
  outbound_proxy: sip:127.0.0.2:5060

# authorisation:                             # binds whichever public identity shows a user's access token
#   issuer: https://idms.example.org

roles:
  responder: [alert, emergency-call]

users:
  - id: sip:alice@example.org
    role: responder
    also_known_as: [sip:alice@ims.example.org]   # the public identity that the core asserts
  - id: sip:bob@example.org
    role: responder
    also_known_as: [sip:bob@ims.example.org]
  - id: sip:carol@example.org                # has no public identity until she shows a token
    role: responder

groups:
  - id: sip:fire@example.org
    members: [sip:alice@example.org, sip:bob@example.org, sip:carol@example.org]
    auto_affiliate: true
