<?xml version="1.0" encoding="UTF-8"?>
<!--
  Cancels the user's own alert in the group (TS 24.379, 12.1.1.2).
-->
<scenario name="Group alert cancel">
  <!-- The service identity is sip:mcptt@ the user's domain, unless "-set psi URI" gives another. -->
  <Global variables="psi"/>
  <nop><action>
    <assignstr assign_to="server" value="sip:mcptt@[field1]"/>
    <ereg regexp="." search_in="var" variable="psi" assign_to="given"/>
  </action></nop>
  <nop condexec="given"><action><assignstr assign_to="server" value="[$psi]"/></action></nop>

  <send retrans="500"><![CDATA[
    MESSAGE [$server] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:[field0]@[field1]>;tag=[pid]-[call_number]
    To: <[$server]>
    Call-ID: [call_id]
    CSeq: 1 MESSAGE
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    Accept-Contact: *;+g.3gpp.mcptt;require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit
    Content-Type: application/vnd.3gpp.mcptt-info+xml
    Content-Length: [len]

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
      <mcptt-request-uri type="Normal"><mcpttURI>[field2]</mcpttURI></mcptt-request-uri>
      <alert-ind type="Normal"><mcpttBoolean>false</mcpttBoolean></alert-ind>
      <mcptt-client-id type="Normal"><mcpttString>[field3]</mcpttString></mcptt-client-id>
    </mcptt-Params></mcpttinfo>
  ]]></send>
  <recv response="200" optional="true" next="done"/>
  <recv response="401" auth="true"/>

  <send retrans="500"><![CDATA[
    MESSAGE [$server] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:[field0]@[field1]>;tag=[pid]-[call_number]
    To: <[$server]>
    Call-ID: [call_id]
    CSeq: 2 MESSAGE
    [authentication]
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    Accept-Contact: *;+g.3gpp.mcptt;require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit
    Content-Type: application/vnd.3gpp.mcptt-info+xml
    Content-Length: [len]

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
      <mcptt-request-uri type="Normal"><mcpttURI>[field2]</mcpttURI></mcptt-request-uri>
      <alert-ind type="Normal"><mcpttBoolean>false</mcpttBoolean></alert-ind>
      <mcptt-client-id type="Normal"><mcpttString>[field3]</mcpttString></mcptt-client-id>
    </mcptt-Params></mcpttinfo>
  ]]></send>
  <recv response="200"/>
  <label id="done"/>
</scenario>
