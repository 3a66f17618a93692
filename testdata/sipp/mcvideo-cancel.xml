<?xml version="1.0" encoding="UTF-8"?>
<!--
  Cancels the user's own MCVideo alert in the group (TS 24.281).
-->
<scenario name="MCVideo group alert cancel">
  <!-- The service identity is sip:mcvideo@ the user's domain, unless "-set psi URI" gives another. -->
  <Global variables="psi"/>
  <nop><action>
    <assignstr assign_to="server" value="sip:mcvideo@[field1]"/>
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
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcvideo
    Accept-Contact: *;+g.3gpp.mcvideo;require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcvideo";require;explicit
    Content-Type: application/vnd.3gpp.mcvideo-info+xml
    Content-Length: [len]

    <mcvideoinfo xmlns="urn:3gpp:ns:mcvideoInfo:1.0"><mcvideo-Params>
      <mcvideo-request-uri type="Normal"><mcvideoURI>[field2]</mcvideoURI></mcvideo-request-uri>
      <alert-ind type="Normal"><mcvideoBoolean>false</mcvideoBoolean></alert-ind>
      <mcvideo-client-id type="Normal"><mcvideoString>[field3]</mcvideoString></mcvideo-client-id>
    </mcvideo-Params></mcvideoinfo>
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
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcvideo
    Accept-Contact: *;+g.3gpp.mcvideo;require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcvideo";require;explicit
    Content-Type: application/vnd.3gpp.mcvideo-info+xml
    Content-Length: [len]

    <mcvideoinfo xmlns="urn:3gpp:ns:mcvideoInfo:1.0"><mcvideo-Params>
      <mcvideo-request-uri type="Normal"><mcvideoURI>[field2]</mcvideoURI></mcvideo-request-uri>
      <alert-ind type="Normal"><mcvideoBoolean>false</mcvideoBoolean></alert-ind>
      <mcvideo-client-id type="Normal"><mcvideoString>[field3]</mcvideoString></mcvideo-client-id>
    </mcvideo-Params></mcvideoinfo>
  ]]></send>
  <recv response="200"/>
  <label id="done"/>
</scenario>
