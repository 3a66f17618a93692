# The site whose state is kept in this folder, in format version 1: in data/ as a
# clean stop left it, and in backup as taken from the running server during two calls.
#
# Both are frozen. They stand for the data of installed servers, which every release
# must read, so never write them again: a new format gets a new folder. A test in
# internal/store holds their checksums.
#
# A real server wrote them while it handled the following, in this order:
#
#   1. udp-0 and tcp-1 registered, over UDP and TCP.
#   2. udp-0 affiliated to the group "optional", activated the alias "driver", and
#      reported a position at latitude 51.
#   3. sender-0 raised an alert on group-0, and an ad hoc alert for the alias "driver".
#   4. sender-1 raised an alert on group-0.
#   5. sender-0 started an emergency call on group-1 and an imminent peril call on group-2.
#   6. The radios, which had acknowledged the alerts, stopped answering.
#   7. sender-1 cancelled its alert, and sender-0 sent udp-0 an individual alert.
#
# So the notifications of step 7 are still to be delivered.
domain: example.org
history: {max_age: 36500d}
location: {configure: false}
roles:
  sender: [alert, adhoc-alert, emergency-call, imminent-peril]
users:
  - {id: sip:sender-0@example.org, role: sender, emergency_contact: any}
  - {id: sip:sender-1@example.org, role: sender, organization: Northshire Fire and Rescue}
  - {id: sip:udp-0@example.org, functional_aliases: sip:driver@example.org}
  - {id: sip:tcp-1@example.org}
groups:
  - {id: sip:optional@example.org, members: [sip:sender-0@example.org, sip:udp-0@example.org]}
  - {id: sip:group-0@example.org, auto_affiliate: true, members: [sip:sender-0@example.org, sip:sender-1@example.org, sip:udp-0@example.org, sip:tcp-1@example.org]}
  - {id: sip:group-1@example.org, auto_affiliate: true, members: [sip:sender-0@example.org, sip:udp-0@example.org]}
  - {id: sip:group-2@example.org, auto_affiliate: true, members: [sip:sender-0@example.org, sip:udp-0@example.org]}
