openapi: 3.0.3
info:
  title: mcserver
  version: "1"
  description: |
    Active alerts, their deliveries, users' presence and the history of a server for
    Mission Critical emergency alerts. Every error is a problem (RFC 9457).
security: [{token: []}, {session: []}]

paths:
  /v1/alerts:
    get:
      summary: List the active alerts, newest first
      parameters: [$ref: "#/components/parameters/user", $ref: "#/components/parameters/group",
                   $ref: "#/components/parameters/limit", $ref: "#/components/parameters/cursor"]
      responses:
        "200": {description: A page, content: {application/json: {schema: {$ref: "#/components/schemas/Alerts"}}}}
        default: {$ref: "#/components/responses/Problem"}
    post:
      summary: Raise an alert to a group, or to those who meet criteria
      description: Needs the full token.
      requestBody: {$ref: "#/components/requestBodies/Raise"}
      responses:
        "200": {description: It is stored and on its way, content: {application/json: {schema: {$ref: "#/components/schemas/Raised"}}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/preview:
    post:
      summary: Say who would be notified of an alert
      description: Changes and records nothing, so the read-only token will do.
      requestBody: {$ref: "#/components/requestBodies/Raise"}
      responses:
        "200": {description: Who would be notified, content: {application/json: {schema: {$ref: "#/components/schemas/Preview"}}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/alerts/{id}:
    parameters: [$ref: "#/components/parameters/id"]
    get:
      summary: Show an active alert
      responses:
        "200": {description: The alert, content: {application/json: {schema: {$ref: "#/components/schemas/Alert"}}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/alerts/{id}/deliveries:
    parameters: [$ref: "#/components/parameters/id"]
    get:
      summary: List an alert's recipients, and how far each is
      parameters: [$ref: "#/components/parameters/acknowledged", $ref: "#/components/parameters/limit", $ref: "#/components/parameters/cursor"]
      responses:
        "200": {description: A page, content: {application/json: {schema: {$ref: "#/components/schemas/Deliveries"}}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/alerts/{id}/cancel:
    parameters: [$ref: "#/components/parameters/id"]
    post:
      summary: Cancel an alert
      description: Needs the full token.
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                as: {$ref: "#/components/schemas/As"}
                end_emergency: {type: boolean, description: "Also end the group's emergency. That is judged separately, so look at the answer."}
      responses:
        "200": {description: Done, content: {application/json: {schema: {$ref: "#/components/schemas/Cancelled"}}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/alerts/{id}/preview:
    parameters: [$ref: "#/components/parameters/id"]
    post:
      summary: Say who would enter and leave an ad hoc alert under other criteria
      description: Changes and records nothing, so the read-only token will do.
      requestBody: {$ref: "#/components/requestBodies/Change"}
      responses:
        "200": {description: What would happen, content: {application/json: {schema: {$ref: "#/components/schemas/Difference"}}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/alerts/{id}/modify:
    parameters: [$ref: "#/components/parameters/id"]
    post:
      summary: Change an ad hoc alert's criteria
      description: Needs the full token.
      requestBody: {$ref: "#/components/requestBodies/Change"}
      responses:
        "200": {description: What happened, content: {application/json: {schema: {$ref: "#/components/schemas/Difference"}}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/states:
    get:
      summary: List the emergency and imminent peril states in force, newest first
      parameters: [$ref: "#/components/parameters/limit", $ref: "#/components/parameters/cursor"]
      responses:
        "200": {description: A page, content: {application/json: {schema: {$ref: "#/components/schemas/States"}}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/states/{id}/deliveries:
    parameters: [$ref: "#/components/parameters/id"]
    get:
      summary: List a state's recipients, and how far each is
      parameters: [$ref: "#/components/parameters/acknowledged", $ref: "#/components/parameters/limit", $ref: "#/components/parameters/cursor"]
      responses:
        "200": {description: A page, content: {application/json: {schema: {$ref: "#/components/schemas/Deliveries"}}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/states/{id}/cancel:
    parameters: [$ref: "#/components/parameters/id"]
    post:
      summary: End a state. The group's alerts stay
      description: Needs the full token.
      requestBody:
        content: {application/json: {schema: {type: object, properties: {as: {$ref: "#/components/schemas/As"}}}}}
      responses:
        "200": {description: Done, content: {application/json: {schema: {$ref: "#/components/schemas/Cancelled"}}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/incidents:
    get:
      summary: List the incidents, newest first, without their timelines and recipients
      parameters:
        - {name: user, in: query, description: The sender or the target, schema: {type: string}}
        - $ref: "#/components/parameters/group"
        - {name: since, in: query, description: Raised at or after, schema: {type: string, format: date-time}}
        - {name: until, in: query, description: Raised before, schema: {type: string, format: date-time}}
        - {name: open, in: query, description: Not closed yet, schema: {type: boolean}}
        - {name: format, in: query, schema: {type: string, enum: [json, csv]}}
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/cursor"
      responses:
        "200": {description: A page, content: {application/json: {schema: {$ref: "#/components/schemas/Incidents"}}, text/csv: {}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/incidents/{id}:
    parameters: [$ref: "#/components/parameters/id"]
    get:
      summary: Show an incident with its timeline, recipients and track
      description: With a format, it is offered as a file. The CSV has a row for each event and user.
      parameters: [{name: format, in: query, schema: {type: string, enum: [json, csv]}}]
      responses:
        "200": {description: The incident, content: {application/json: {schema: {$ref: "#/components/schemas/Incident"}}, text/csv: {}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/incidents/{id}/take:
    parameters: [$ref: "#/components/parameters/id"]
    post:
      summary: Take an incident, or take it over. 409 once it is closed
      description: Needs the full token.
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                as: {$ref: "#/components/schemas/As"}
      responses:
        "200": {description: The incident as it now is, content: {application/json: {schema: {$ref: "#/components/schemas/Incident"}}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/incidents/{id}/notes:
    parameters: [$ref: "#/components/parameters/id"]
    post:
      summary: Add a note, even to a closed incident
      description: Needs the full token.
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [text]
              properties:
                as: {$ref: "#/components/schemas/As"}
                text: {type: string, maxLength: 4000}
      responses:
        "200": {description: The incident as it now is, content: {application/json: {schema: {$ref: "#/components/schemas/Incident"}}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/incidents/{id}/close:
    parameters: [$ref: "#/components/parameters/id"]
    post:
      summary: Close an incident. 409 while its alert is active, or once it is closed
      description: Needs the full token.
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [outcome]
              properties:
                as: {$ref: "#/components/schemas/As"}
                outcome: {$ref: "#/components/schemas/Outcome"}
                text: {type: string, maxLength: 4000}
      responses:
        "200": {description: The incident as it now is, content: {application/json: {schema: {$ref: "#/components/schemas/Incident"}}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/feed:
    get:
      summary: Follow what happens in incidents
      description: |
        Server-sent events without a name, so that EventSource passes them to onmessage. Each has an `id`, and an Event as
        its data. Without an ID to resume from, the feed starts now. If events after that ID have been trimmed, an event
        named `trimmed` comes first, and then all that are left. A comment comes at least every 3 s.
      parameters:
        - {name: Last-Event-ID, in: header, description: The last ID received. 0 gives all that is kept, schema: {type: string}}
        - {name: after, in: query, description: The same. The header has precedence, schema: {type: string}}
      responses:
        "200": {description: The stream, content: {text/event-stream: {}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/calls:
    get:
      summary: List the calls that this node holds, with each leg's media path
      parameters: [$ref: "#/components/parameters/limit", $ref: "#/components/parameters/cursor"]
      responses:
        "200": {description: A page, content: {application/json: {schema: {$ref: "#/components/schemas/Calls"}}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/groups:
    get:
      summary: List the provisioned and the ad hoc groups
      parameters:
        - $ref: "#/components/parameters/q"
        - {name: reachable, in: query, description: Whether an alert would reach any member, schema: {type: boolean}}
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/cursor"
      responses:
        "200": {description: A page, content: {application/json: {schema: {$ref: "#/components/schemas/Groups"}}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/groups/{id}:
    parameters: [$ref: "#/components/parameters/uri"]
    get:
      summary: Show how a group stands in each service
      responses:
        "200": {description: The group, content: {application/json: {schema: {$ref: "#/components/schemas/Group"}}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/users:
    get:
      summary: List the users with their presence
      parameters:
        - $ref: "#/components/parameters/q"
        - {name: group, in: query, description: Only its members, schema: {type: string}}
        - {name: registered, in: query, schema: {type: boolean}}
        - {name: affiliated, in: query, description: "To that group, or without one to any", schema: {type: boolean}}
        - {name: reachable, in: query, description: In any service, schema: {type: boolean}}
        - {name: doubtful, in: query, description: In any service, schema: {type: boolean}}
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/cursor"
      responses:
        "200": {description: A page, content: {application/json: {schema: {$ref: "#/components/schemas/Users"}}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/users/{id}:
    parameters: [$ref: "#/components/parameters/uri"]
    get:
      summary: Show a user's presence
      responses:
        "200": {description: The user, content: {application/json: {schema: {$ref: "#/components/schemas/User"}}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/users/{id}/location:
    parameters: [$ref: "#/components/parameters/uri"]
    put:
      summary: Report a user's position
      description: Needs the full token.
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/Report"}}}}
      responses:
        "200": {description: Applied or ignored, content: {application/json: {schema: {$ref: "#/components/schemas/ReportResult"}}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/locations:
    post:
      summary: Report many positions. Each is judged by itself
      description: Needs the full token.
      requestBody:
        required: true
        content: {application/json: {schema: {type: array, maxItems: 10000, items: {$ref: "#/components/schemas/Report"}}}}
      responses:
        "200": {description: What became of each, content: {application/json: {schema: {$ref: "#/components/schemas/BatchResult"}}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/areas:
    get:
      summary: Give the configured areas
      responses:
        "200": {description: A GeoJSON FeatureCollection, content: {application/geo+json: {}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/status:
    get:
      summary: Show how this node and its cluster stand
      responses:
        "200": {description: The status, content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/events:
    get:
      summary: Follow the active alerts and states
      description: |
        Server-sent events. `active` has `alerts` and `states`, each a page of the newest 200, and comes
        first and after changes, four times a second at most. `pulse` has `time`, `ready`, `why`, `store_writable` and `unstored`,
        and comes at least every 3 s.
      responses:
        "200": {description: The stream, content: {text/event-stream: {}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/history:
    get:
      summary: Search the history, newest first
      description: A page may be short or empty and still have a next. The Link header names that too.
      parameters:
        - {name: since, in: query, description: Included, schema: {type: string, format: date-time}}
        - {name: until, in: query, description: Not included, schema: {type: string, format: date-time}}
        - $ref: "#/components/parameters/user"
        - $ref: "#/components/parameters/group"
        - {name: kind, in: query, schema: {type: string, enum: [request, delivery]}}
        - {name: format, in: query, schema: {type: string, enum: [json, csv]}}
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/cursor"
      responses:
        "200": {description: A page, content: {application/json: {schema: {$ref: "#/components/schemas/Entries"}}, text/csv: {}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/refusals:
    get:
      summary: List this node's recent refusals, newest first
      parameters: [$ref: "#/components/parameters/limit", $ref: "#/components/parameters/cursor"]
      responses:
        "200": {description: A page, content: {application/json: {schema: {$ref: "#/components/schemas/Refusals"}}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/departures:
    get:
      summary: List the clients whose requests to this node departed from the standard form, by user
      parameters: [$ref: "#/components/parameters/user", $ref: "#/components/parameters/limit", $ref: "#/components/parameters/cursor"]
      responses:
        "200": {description: A page, content: {application/json: {schema: {$ref: "#/components/schemas/DepartingClients"}}}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/trace:
    get:
      summary: Give this node's recent SIP messages, oldest first, without credentials
      description: Needs admin.trace. A pcap holds the whole selection, and is not paged.
      parameters:
        - {name: alert, in: query, description: The ID of an active alert, schema: {type: string}}
        - $ref: "#/components/parameters/group"
        - {name: call_id, in: query, schema: {type: string}}
        - {name: format, in: query, schema: {type: string, enum: [json, pcap]}}
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/cursor"
      responses:
        "200":
          description: A page, or a capture
          content: {application/json: {schema: {$ref: "#/components/schemas/Messages"}}, application/vnd.tcpdump.pcap: {}}
        default: {$ref: "#/components/responses/Problem"}
  /v1/session:
    get:
      summary: Say what the caller may do
      responses:
        "200": {description: The session, content: {application/json: {schema: {$ref: "#/components/schemas/Session"}}}}
        default: {$ref: "#/components/responses/Problem"}
    post:
      summary: Exchange a token, or a user and password, for a session cookie
      description: The user needs the right `console`, and then acts with that user's rights and as nobody else.
      security: []
      requestBody:
        required: true
        content:
          application/json:
            schema: {type: object, properties: {token: {type: string}, user: {type: string}, password: {type: string}}}
      responses:
        "200": {description: The session, content: {application/json: {schema: {$ref: "#/components/schemas/Session"}}}}
        default: {$ref: "#/components/responses/Problem"}
    put:
      summary: Replace the session cookie by one that lasts 24 hours from now
      responses:
        "200": {description: The session, content: {application/json: {schema: {$ref: "#/components/schemas/Session"}}}}
        default: {$ref: "#/components/responses/Problem"}
    delete:
      summary: Sign out
      responses:
        "204": {description: Signed out}
        default: {$ref: "#/components/responses/Problem"}
  /v1/openapi.yaml:
    get:
      summary: Give this description
      security: []
      responses:
        "200": {description: The description, content: {application/yaml: {}}}
        default: {$ref: "#/components/responses/Problem"}

components:
  securitySchemes:
    token: {type: http, scheme: bearer, description: admin.token or admin.read_token}
    session: {type: apiKey, in: cookie, name: mcserver_session, description: "A user's session counts as the full token, except for reporting positions"}

  parameters:
    id: {name: id, in: path, required: true, description: As the list gives it, schema: {type: string}}
    uri: {name: id, in: path, required: true, description: Any known spelling. The scheme and our own domain may be left out, schema: {type: string}}
    user: {name: user, in: query, schema: {type: string}}
    group: {name: group, in: query, schema: {type: string}}
    q: {name: q, in: query, description: "Part of the ID or the name, or of a user's role, in any case", schema: {type: string}}
    acknowledged: {name: acknowledged, in: query, schema: {type: boolean}}
    limit: {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 10000, default: 500}}
    cursor: {name: cursor, in: query, description: The next of the page before, schema: {type: string}}

  requestBodies:
    Raise:
      required: true
      content:
        application/json:
          schema:
            type: object
            description: It needs either group or criteria
            properties:
              group: {type: string}
              criteria: {type: string}
              information: {type: string, maxLength: 4000}
              service: {$ref: "#/components/schemas/Service"}
              as: {$ref: "#/components/schemas/As"}
    Change:
      required: true
      content:
        application/json:
          schema: {type: object, required: [criteria], properties: {criteria: {type: string}, as: {$ref: "#/components/schemas/As"}}}

  responses:
    Problem: {description: An error, content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}}

  schemas:
    As: {type: string, description: A configured user to act as in place of admin.operator}
    Service: {type: string, enum: [mcptt, mcvideo, mcdata]}
    Time: {type: string, format: date-time}
    Texts: {type: array, items: {type: string}}
    Names: {type: object, additionalProperties: {type: string}, description: "By ID, the name of each user and group that is mentioned and has one"}
    Total: {type: integer, description: The length of the whole list}
    Next: {type: string, description: The cursor of the next page. The last has none}
    Problem:
      type: object
      required: [type, title, status, detail, reason]
      properties:
        type: {type: string}
        title: {type: string}
        status: {type: integer}
        detail: {type: string}
        reason: {type: string, description: A fixed label for programs}
        sip_status: {type: integer, description: What a radio would have been answered}
    Position:
      type: object
      required: [lat, lon]
      properties:
        lat: {type: number}
        lon: {type: number}
        heading: {type: number, description: Degrees clockwise from north}
        speed_kmh: {type: number}
        at: {$ref: "#/components/schemas/Time"}
    Cells:
      type: array
      description: The serving cells, each as three digits of MCC, three of MNC, and 28 bits (ECGI) or 36 (NCGI)
      items: {type: string}
    Location:
      type: object
      required: [source, heard, counts]
      properties:
        source: {type: string, enum: [device, api, sip], description: "A registered device; or, for the whole user, the API or an unregistered SIP sender"}
        contact: {type: string, description: Of the device's registration}
        position: {$ref: "#/components/schemas/Position"}
        cells: {$ref: "#/components/schemas/Cells"}
        age_seconds: {type: integer, description: Since the position was received}
        heard: {$ref: "#/components/schemas/Time"}
        counts: {type: boolean, description: Criteria take the user to be here}
    Alert:
      type: object
      required: [id, kind, service, user, raised, emergency, imminent_peril, call, stored, recipients, acknowledged, multicast]
      properties:
        id: {type: string, description: The same on every node and after a restart}
        stored: {type: boolean, description: "False while it has been sent, and the store does not have it yet"}
        kind: {type: string, enum: [group, adhoc, individual]}
        service: {$ref: "#/components/schemas/Service"}
        user: {type: string}
        alias: {type: string}
        organization: {type: string}
        group: {type: string}
        target: {type: string, description: Of an individual alert}
        raised: {$ref: "#/components/schemas/Time"}
        position: {$ref: "#/components/schemas/Position"}
        cells: {$ref: "#/components/schemas/Cells"}
        current: {$ref: "#/components/schemas/Location"}
        track: {type: array, maxItems: 32, items: {$ref: "#/components/schemas/Position"}, description: "The sender's last positions since it was raised, oldest first"}
        criteria: {type: string}
        information: {type: string}
        warning: {$ref: "#/components/schemas/Warning"}
        emergency: {type: boolean}
        imminent_peril: {type: boolean}
        call: {type: boolean}
        recipients: {type: integer, description: The sender is not counted}
        acknowledged: {type: integer}
        multicast: {type: integer, description: Sent on a bearer that asks for no answer}
        names: {$ref: "#/components/schemas/Names"}
    State:
      type: object
      required: [id, kind, service, group, users, since, call, recipients, acknowledged, multicast]
      properties:
        id: {type: string}
        kind: {type: string, enum: [emergency, imminent-peril]}
        service: {$ref: "#/components/schemas/Service"}
        group: {type: string}
        users: {$ref: "#/components/schemas/Texts"}
        since: {$ref: "#/components/schemas/Time"}
        until: {$ref: "#/components/schemas/Time"}
        call: {type: boolean}
        recipients: {type: integer, description: The sender is not counted}
        acknowledged: {type: integer}
        multicast: {type: integer, description: Sent on a bearer that asks for no answer}
        warning: {$ref: "#/components/schemas/Warning"}
        names: {$ref: "#/components/schemas/Names"}
    Call:
      type: object
      required: [id, kind, caller, codec, legs]
      properties:
        id: {type: string}
        kind: {type: string, enum: [prearranged, chat, adhoc, private]}
        group: {type: string}
        caller: {type: string}
        codec: {type: string}
        legs:
          type: array
          items:
            type: object
            required: [user, established, audio, floor]
            properties:
              user: {type: string}
              established: {type: boolean, description: False while its INVITE has not been accepted}
              audio: {$ref: "#/components/schemas/MediaPath"}
              floor: {$ref: "#/components/schemas/MediaPath"}
        names: {$ref: "#/components/schemas/Names"}
    MediaPath:
      type: string
      enum: ["off", declared, learned, inferred, none]
      description: How the stream's address is known. With none, nothing can be sent; with off, no SDP has the stream
    Delivery:
      type: object
      required: [user, state]
      properties:
        user: {type: string}
        state: {type: string, enum: [acknowledged, multicast, sending, failed, refused, held, unregistered]}
        why: {type: string, description: Why the user has not acknowledged}
        status: {type: integer, description: Of the last SIP answer}
        failures: {type: integer}
        since: {$ref: "#/components/schemas/Time"}
        position: {$ref: "#/components/schemas/Position"}
        names: {$ref: "#/components/schemas/Names"}
    Warning: {type: string, description: 'Set while nobody has acknowledged it in time, such as "no recipient: 12 members, none affiliated"'}
    Outcome: {type: string, enum: [real, "false", exercise]}
    Raised:
      type: object
      required: [id, by, group, recipients]
      properties:
        id: {type: string, description: Of the alert}
        incident: {type: string, description: Left out if the record could not be written yet}
        by: {type: string}
        group: {type: string}
        recipients: {type: integer}
    Preview:
      type: object
      required: [by, recipients, unreachable]
      properties:
        by: {type: string}
        recipients: {$ref: "#/components/schemas/Texts"}
        unreachable: {type: array, items: {type: string}, description: Those of the recipients who are not reachable now}
        warning: {$ref: "#/components/schemas/Warning"}
        names: {$ref: "#/components/schemas/Names"}
    Incident:
      type: object
      required: [id, kind, service, user, raised, active, open]
      properties:
        id: {type: string, description: The same on every node and after a restart}
        kind: {type: string, enum: [group, adhoc, individual, emergency, imminent-peril]}
        service: {$ref: "#/components/schemas/Service"}
        user: {type: string}
        alias: {type: string}
        organization: {type: string}
        group: {type: string}
        target: {type: string}
        partner: {type: string, description: The domain of the system that controls it}
        raised: {$ref: "#/components/schemas/Time"}
        position: {$ref: "#/components/schemas/Position"}
        cells: {$ref: "#/components/schemas/Cells"}
        criteria: {type: string, description: The latest}
        information: {type: string}
        active: {type: boolean, description: "The alert or state is in force. An individual alert is until its target has it"}
        alert: {type: string, description: "While it is active, its ID under /v1/alerts or /v1/states"}
        ended: {$ref: "#/components/schemas/Time"}
        ended_by: {type: string}
        refused: {type: string, description: Why the press was refused}
        unstored: {type: boolean, description: "It was sent, and has not been stored as an alert"}
        warning: {$ref: "#/components/schemas/Warning"}
        escalated: {type: boolean}
        taken: {$ref: "#/components/schemas/Time"}
        taken_by: {type: string, description: Left out for a token that acts as nobody}
        open: {type: boolean, description: It has not been closed}
        closed: {$ref: "#/components/schemas/Time"}
        closed_by: {type: string}
        outcome: {$ref: "#/components/schemas/Outcome"}
        timeline: {type: array, items: {$ref: "#/components/schemas/Event"}, description: "Oldest first. Only in GET of one incident, as are the next two"}
        recipients: {type: array, items: {$ref: "#/components/schemas/Recipient"}}
        track: {type: array, items: {$ref: "#/components/schemas/Position"}, description: "The sender's positions, oldest first"}
        latest: {$ref: "#/components/schemas/Position"}
        names: {$ref: "#/components/schemas/Names"}
    Event:
      type: object
      required: [id, incident, time, type]
      properties:
        id: {type: string, description: Its place in the feed}
        incident: {type: string}
        time: {$ref: "#/components/schemas/Time"}
        type:
          type: string
          enum: [raised, refused, repeated, stored, answered, located, moved, criteria, entered, left, delivery, cancel-delivery,
                 warning, escalated, cancelled, ended, taken, note, closed]
          description: |
            An incident begins with `raised` or `refused`. `located` corrects where it was raised. `entered` and `left` change
            its recipients. `answered` is a partner's response, or a failure that the sender was answered although the alert
            was sent. `ended` is an end that nobody is known to have asked for.
        kind: {type: string, description: "Of the incident, as are the next five"}
        service: {$ref: "#/components/schemas/Service"}
        user: {type: string}
        group: {type: string}
        target: {type: string}
        partner: {type: string}
        pressed: {$ref: "#/components/schemas/Time"}
        node: {type: string}
        by: {type: string, description: Who did it}
        via: {type: string, description: "`operator` for the API, `console` for taking, noting or closing by a user who signed in, or a partner's domain"}
        alias: {type: string}
        organization: {type: string}
        position: {$ref: "#/components/schemas/Position"}
        cells: {$ref: "#/components/schemas/Cells"}
        criteria: {type: string}
        information: {type: string}
        unstored: {type: boolean}
        users: {type: array, maxItems: 1000, items: {type: string}, description: "Who entered, left or was escalated to, or whom a delivery is about"}
        state: {type: string, enum: [acknowledged, multicast, failed, refused, held, expired, unregistered], description: Of a delivery}
        status: {type: integer, description: A SIP status}
        text: {type: string, description: "A note, a warning, or a reason"}
        outcome: {$ref: "#/components/schemas/Outcome"}
    Recipient:
      type: object
      required: [user, state]
      properties:
        user: {type: string}
        state: {type: string, enum: [acknowledged, multicast, sending, failed, refused, held, expired, unregistered]}
        why: {type: string, description: Why the user was not notified}
        status: {type: integer, description: Of the last SIP answer}
        entered: {$ref: "#/components/schemas/Time"}
        told: {$ref: "#/components/schemas/Time"}
        left: {$ref: "#/components/schemas/Time"}
        told_of_cancel: {$ref: "#/components/schemas/Time"}
        escalated: {type: boolean}
    Incidents:
      type: object
      required: [items]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Incident"}}
        total: {$ref: "#/components/schemas/Total"}
        next: {$ref: "#/components/schemas/Next"}
    Cancelled:
      type: object
      required: [by, emergency, imminent_peril]
      properties:
        by: {type: string}
        emergency: {type: boolean, description: Whether the group is still in this state}
        imminent_peril: {type: boolean, description: Likewise}
    Difference:
      type: object
      required: [by, criteria, participants, entering, leaving]
      properties:
        by: {type: string}
        criteria: {type: string}
        participants: {type: integer, description: "Afterwards, with the initiator"}
        entering: {$ref: "#/components/schemas/Texts"}
        leaving: {$ref: "#/components/schemas/Texts"}
        names: {$ref: "#/components/schemas/Names"}
    Group:
      type: object
      required: [id, adhoc, disabled, services]
      properties:
        id: {type: string}
        name: {type: string}
        adhoc: {type: boolean}
        disabled: {type: boolean}
        services: {type: object, additionalProperties: {$ref: "#/components/schemas/GroupService"}}
    GroupService:
      type: object
      required: [members, alerts, emergency, imminent_peril, call]
      properties:
        members: {type: integer}
        registered: {type: integer, description: Of the members}
        affiliated: {type: integer}
        reachable: {type: integer, description: The affiliated members whom an alert would reach now}
        doubtful: {type: integer, description: Of those}
        alerts: {$ref: "#/components/schemas/Texts"}
        emergency: {type: boolean}
        imminent_peril: {type: boolean}
        call: {type: boolean}
    User:
      type: object
      required: [id, registrations, services]
      properties:
        id: {type: string}
        name: {type: string}
        role: {type: string}
        organization: {type: string}
        registrations: {type: array, items: {$ref: "#/components/schemas/Registration"}}
        services: {type: object, additionalProperties: {$ref: "#/components/schemas/UserService"}}
        position: {$ref: "#/components/schemas/Position"}
        locations: {type: array, items: {$ref: "#/components/schemas/Location"}}
    Registration:
      type: object
      required: [contact, expires]
      properties:
        contact: {type: string}
        transport: {type: string}
        address: {type: string}
        node: {type: string}
        silent: {type: boolean, description: It has let a notification time out since it was last refreshed}
        heard: {$ref: "#/components/schemas/Time"}
        why: {type: string, description: Why it is unreachable or doubtful}
        expires: {$ref: "#/components/schemas/Time"}
    UserService:
      type: object
      required: [reachable]
      properties:
        reachable: {type: boolean, description: "There is somewhere to send an alert, and no sign that it would fail"}
        doubtful: {type: boolean, description: "Reachable, but nothing recent shows it"}
        why: {type: string, description: Why the user is unreachable or doubtful}
        heard: {$ref: "#/components/schemas/Time"}
        affiliations: {$ref: "#/components/schemas/Texts"}
        aliases: {$ref: "#/components/schemas/Texts"}
    Report:
      type: object
      description: It needs lat and lon, or cell. Any other member that cannot be used is left out
      properties:
        user: {type: string, description: In a batch. Also read as id}
        lat: {type: number, minimum: -90, maximum: 90, description: Also read as latitude}
        lon: {type: number, minimum: -180, maximum: 180, description: Also read as longitude}
        heading: {type: number, minimum: 0, maximum: 360}
        speed_kmh: {type: number, minimum: 0}
        cell: {type: string, description: The serving cell's ECGI or NCGI}
        at: {oneOf: [{type: string, format: date-time}, {type: number}], description: Or seconds or milliseconds since 1970. Also read as time. The default is now}
    ReportResult:
      type: object
      required: [outcome]
      properties:
        user: {type: string}
        outcome: {type: string, enum: [applied, ignored, refused]}
        detail: {type: string}
    BatchResult:
      type: object
      required: [applied, ignored, refused, results]
      properties:
        applied: {type: integer}
        ignored: {type: integer}
        refused: {type: integer}
        results: {type: array, items: {$ref: "#/components/schemas/ReportResult"}, description: In the order of the reports}
    Status:
      type: object
      required: [time, ready, store_writable, unstored, domain, users, groups, undelivered, nodes]
      properties:
        time: {$ref: "#/components/schemas/Time"}
        ready: {type: boolean}
        why: {type: string, description: Why it is not ready}
        store_writable: {type: boolean, description: "While false, alerts are sent unstored and cancels are refused"}
        unstored: {type: integer, description: Alerts that have been sent and are not stored yet}
        domain: {type: string}
        users: {type: integer}
        groups: {type: integer}
        undelivered: {type: integer}
        node: {type: string}
        nodes: {type: array, items: {$ref: "#/components/schemas/Node"}, description: The live ones. Empty without a cluster}
    Node:
      type: object
      required: [name, contact, differs]
      properties:
        name: {type: string}
        contact: {type: string}
        differs: {type: boolean, description: "Its directory is not the same as this node's"}
    Entry:
      type: object
      required: [time, kind, service, procedure]
      properties:
        time: {$ref: "#/components/schemas/Time"}
        kind: {type: string, enum: [request, delivery]}
        node: {type: string}
        service: {$ref: "#/components/schemas/Service"}
        procedure: {type: string}
        user: {type: string}
        group: {type: string}
        target: {type: string}
        status: {type: integer}
        via: {type: string, description: "Operator, or a partner's domain"}
        reason: {type: string}
        why: {type: string}
        criteria: {type: string}
        outcome: {type: string}
        recipients: {$ref: "#/components/schemas/Texts"}
    Refusal:
      type: object
      required: [time, count, method, call_id, source, status, reason, why]
      properties:
        time: {$ref: "#/components/schemas/Time"}
        count: {type: integer, description: How many were refused alike. This is the latest}
        method: {type: string}
        call_id: {type: string}
        source: {type: string}
        user: {type: string}
        status: {type: integer}
        reason: {type: string}
        why: {type: string, description: The check that failed}
        warnings: {$ref: "#/components/schemas/Texts"}
    Departure:
      type: object
      required: [text, count, first, last]
      properties:
        text: {type: string}
        count: {type: integer, description: How many requests had it}
        first: {$ref: "#/components/schemas/Time"}
        last: {$ref: "#/components/schemas/Time"}
        sample: {type: string, description: "The first such request, without credentials. Of one above 16 KiB, at most the headers"}
    DepartingClient:
      type: object
      required: [user, source, departures]
      properties:
        user: {type: string}
        user_agent: {type: string}
        source: {type: string, description: Where the latest such request came from}
        departures: {type: array, items: {$ref: "#/components/schemas/Departure"}}
    DepartingClients:
      type: object
      required: [items, total]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/DepartingClient"}}
        total: {$ref: "#/components/schemas/Total"}
        next: {$ref: "#/components/schemas/Next"}
    Message:
      type: object
      required: [time, direction, transport, local, remote, label, call_id, cseq, text]
      properties:
        time: {$ref: "#/components/schemas/Time"}
        direction: {type: string, enum: [in, out]}
        transport: {type: string}
        local: {type: string}
        remote: {type: string}
        peer: {type: string}
        label: {type: string}
        status: {type: integer}
        about: {type: string}
        call_id: {type: string}
        cseq: {type: string}
        text: {type: string}
    Session:
      type: object
      required: [read_only, domain, trace]
      properties:
        read_only: {type: boolean}
        domain: {type: string}
        operator: {type: string, description: In whose name it acts}
        user: {type: string, description: "Who has signed in, unless a token has"}
        rights: {type: array, items: {type: string}, description: "The operator's, in any service"}
        tile_url: {type: string}
        trace: {type: boolean}
        names: {$ref: "#/components/schemas/Names"}
    Alerts:
      type: object
      required: [items, total]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Alert"}}
        total: {$ref: "#/components/schemas/Total"}
        next: {$ref: "#/components/schemas/Next"}
    States:
      type: object
      required: [items, total]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/State"}}
        total: {$ref: "#/components/schemas/Total"}
        next: {$ref: "#/components/schemas/Next"}
    Calls:
      type: object
      required: [items, total]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Call"}}
        total: {$ref: "#/components/schemas/Total"}
        next: {$ref: "#/components/schemas/Next"}
    Deliveries:
      type: object
      required: [items, total]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Delivery"}}
        total: {$ref: "#/components/schemas/Total"}
        next: {$ref: "#/components/schemas/Next"}
    Groups:
      type: object
      required: [items, total]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Group"}}
        total: {$ref: "#/components/schemas/Total"}
        next: {$ref: "#/components/schemas/Next"}
    Users:
      type: object
      required: [items, total]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/User"}}
        total: {$ref: "#/components/schemas/Total"}
        next: {$ref: "#/components/schemas/Next"}
    Refusals:
      type: object
      required: [items, total]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Refusal"}}
        total: {$ref: "#/components/schemas/Total"}
        next: {$ref: "#/components/schemas/Next"}
    Messages:
      type: object
      required: [items, total]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Message"}}
        total: {$ref: "#/components/schemas/Total"}
        next: {$ref: "#/components/schemas/Next"}
    Entries:
      type: object
      required: [items]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Entry"}}
        next: {$ref: "#/components/schemas/Next"}
