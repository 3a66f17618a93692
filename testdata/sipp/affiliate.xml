<?xml version="1.0" encoding="UTF-8"?>
<!--
  Affiliates the user's client to the group (TS 24.379, 9.2.1.2). Key: expires (4294967295; 0 de-affiliates).
  The 200 does not say that it was granted: affiliations.xml does.
-->
<scenario name="Affiliate">
  <!-- The service identity is sip:mcptt@ the user's domain, unless "-set psi URI" gives another. -->
  <Global variables="psi"/>
  <nop><action>
    <assignstr assign_to="server" value="sip:mcptt@[field1]"/>
    <ereg regexp="." search_in="var" variable="psi" assign_to="given"/>
  </action></nop>
  <nop condexec="given"><action><assignstr assign_to="server" value="[$psi]"/></action></nop>

  <send retrans="500"><![CDATA[
    PUBLISH [$server] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:[field0]@[field1]>;tag=[pid]-[call_number]
    To: <[$server]>
    Call-ID: [call_id]
    CSeq: 1 PUBLISH
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    Event: presence
    Expires: [expires]
    Content-Type: multipart/mixed;boundary=mcx
    Content-Length: [len]

    --mcx
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
      <mcptt-request-uri type="Normal"><mcpttURI>sip:[field0]@[field1]</mcpttURI></mcptt-request-uri>
    </mcptt-Params></mcpttinfo>

    --mcx
    Content-Type: application/pidf+xml

    <presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:mc="urn:3gpp:ns:mcpttPresInfo:1.0" entity="sip:[field0]@[field1]">
      <tuple id="[field3]"><status><mc:affiliation group="[field2]"/></status></tuple>
      <mc:p-id>[pid]-[call_number]</mc:p-id>
    </presence>

    --mcx--
  ]]></send>
  <recv response="200" optional="true" next="done"/>
  <recv response="401" auth="true"/>

  <send retrans="500"><![CDATA[
    PUBLISH [$server] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:[field0]@[field1]>;tag=[pid]-[call_number]
    To: <[$server]>
    Call-ID: [call_id]
    CSeq: 2 PUBLISH
    [authentication]
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    Event: presence
    Expires: [expires]
    Content-Type: multipart/mixed;boundary=mcx
    Content-Length: [len]

    --mcx
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
      <mcptt-request-uri type="Normal"><mcpttURI>sip:[field0]@[field1]</mcpttURI></mcptt-request-uri>
    </mcptt-Params></mcpttinfo>

    --mcx
    Content-Type: application/pidf+xml

    <presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:mc="urn:3gpp:ns:mcpttPresInfo:1.0" entity="sip:[field0]@[field1]">
      <tuple id="[field3]"><status><mc:affiliation group="[field2]"/></status></tuple>
      <mc:p-id>[pid]-[call_number]</mc:p-id>
    </presence>

    --mcx--
  ]]></send>
  <recv response="200"/>
  <label id="done"/>
</scenario>
