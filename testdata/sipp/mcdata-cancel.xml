<?xml version="1.0" encoding="UTF-8"?>
<!--
  Cancels the user's own MCData alert in the group (TS 24.282).
-->
<scenario name="MCData group alert cancel">
  <!-- The service identity is sip:mcdata@ the user's domain, unless "-set psi URI" gives another. -->
  <Global variables="psi"/>
  <nop><action>
    <assignstr assign_to="server" value="sip:mcdata@[field1]"/>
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
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcdata
    Accept-Contact: *;+g.3gpp.mcdata;require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata";require;explicit
    Content-Type: application/vnd.3gpp.mcdata-info+xml
    Content-Length: [len]

    <mcdatainfo xmlns="urn:3gpp:ns:mcdataInfo:1.0"><mcdata-Params>
      <mcdata-request-uri type="Normal"><mcdataURI>[field2]</mcdataURI></mcdata-request-uri>
      <alert-ind type="Normal"><mcdataBoolean>false</mcdataBoolean></alert-ind>
      <mcdata-client-id type="Normal"><mcdataString>[field3]</mcdataString></mcdata-client-id>
    </mcdata-Params></mcdatainfo>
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
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcdata
    Accept-Contact: *;+g.3gpp.mcdata;require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata";require;explicit
    Content-Type: application/vnd.3gpp.mcdata-info+xml
    Content-Length: [len]

    <mcdatainfo xmlns="urn:3gpp:ns:mcdataInfo:1.0"><mcdata-Params>
      <mcdata-request-uri type="Normal"><mcdataURI>[field2]</mcdataURI></mcdata-request-uri>
      <alert-ind type="Normal"><mcdataBoolean>false</mcdataBoolean></alert-ind>
      <mcdata-client-id type="Normal"><mcdataString>[field3]</mcdataString></mcdata-client-id>
    </mcdata-Params></mcdatainfo>
  ]]></send>
  <recv response="200"/>
  <label id="done"/>
</scenario>
