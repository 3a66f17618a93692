# The site whose state is kept in this folder. It is in format version 1, with fields
# that the first release did not write. Like ../format1, it is frozen.
#
# A real server handled the seven steps of ../format1/site.yaml, and after the fifth:
#
#   - sender-1 raised an ad hoc alert for the area "depot", in which udp-0 is.
#   - sender-0 reported positions at latitude 52 and then 53, during its alerts.
domain: example.org
history: {max_age: 36500d}
location: {configure: false}
areas: areas.geojson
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
