<?xml version="1.0" encoding="UTF-8"?>
<!--
  Raises an emergency alert to one user. Key: target (that user's ID).
-->
<scenario name="Individual alert">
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
    Content-Type: multipart/mixed;boundary=mcx
    Content-Length: [len]

    --mcx
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
      <session-type>private</session-type>
      <alert-ind type="Normal"><mcpttBoolean>true</mcpttBoolean></alert-ind>
      <mcptt-client-id type="Normal"><mcpttString>[field3]</mcpttString></mcptt-client-id>
    </mcptt-Params></mcpttinfo>

    --mcx
    Content-Type: application/resource-lists+xml

    <resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">
      <list><entry uri="[target]"/></list>
    </resource-lists>

    --mcx
    Content-Type: application/vnd.3gpp.mcptt-location-info+xml

    <location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0">
      <Report ReportType="Emergency"><CurrentLocation><CurrentCoordinate>
        <longitude type="Normal"><threebytes>[field5]</threebytes></longitude>
        <latitude type="Normal"><threebytes>[field4]</threebytes></latitude>
      </CurrentCoordinate></CurrentLocation></Report>
    </location-info>

    --mcx--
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
    Content-Type: multipart/mixed;boundary=mcx
    Content-Length: [len]

    --mcx
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
      <session-type>private</session-type>
      <alert-ind type="Normal"><mcpttBoolean>true</mcpttBoolean></alert-ind>
      <mcptt-client-id type="Normal"><mcpttString>[field3]</mcpttString></mcptt-client-id>
    </mcptt-Params></mcpttinfo>

    --mcx
    Content-Type: application/resource-lists+xml

    <resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">
      <list><entry uri="[target]"/></list>
    </resource-lists>

    --mcx
    Content-Type: application/vnd.3gpp.mcptt-location-info+xml

    <location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0">
      <Report ReportType="Emergency"><CurrentLocation><CurrentCoordinate>
        <longitude type="Normal"><threebytes>[field5]</threebytes></longitude>
        <latitude type="Normal"><threebytes>[field4]</threebytes></latitude>
      </CurrentCoordinate></CurrentLocation></Report>
    </location-info>

    --mcx--
  ]]></send>
  <recv response="200"/>
  <label id="done"/>
</scenario>
