<?xml version="1.0" encoding="UTF-8"?>
<!--
  Raises an MCVideo emergency alert in the user's group (TS 24.281).
-->
<scenario name="MCVideo group alert">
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
    Content-Type: multipart/mixed;boundary=mcx
    Content-Length: [len]

    --mcx
    Content-Type: application/vnd.3gpp.mcvideo-info+xml

    <mcvideoinfo xmlns="urn:3gpp:ns:mcvideoInfo:1.0"><mcvideo-Params>
      <mcvideo-request-uri type="Normal"><mcvideoURI>[field2]</mcvideoURI></mcvideo-request-uri>
      <alert-ind type="Normal"><mcvideoBoolean>true</mcvideoBoolean></alert-ind>
      <mcvideo-client-id type="Normal"><mcvideoString>[field3]</mcvideoString></mcvideo-client-id>
    </mcvideo-Params></mcvideoinfo>

    --mcx
    Content-Type: application/vnd.3gpp.mcvideo-location-info+xml

    <location-info xmlns="urn:3gpp:ns:mcvideoLocationInfo:1.0">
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
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcvideo
    Accept-Contact: *;+g.3gpp.mcvideo;require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcvideo";require;explicit
    Content-Type: multipart/mixed;boundary=mcx
    Content-Length: [len]

    --mcx
    Content-Type: application/vnd.3gpp.mcvideo-info+xml

    <mcvideoinfo xmlns="urn:3gpp:ns:mcvideoInfo:1.0"><mcvideo-Params>
      <mcvideo-request-uri type="Normal"><mcvideoURI>[field2]</mcvideoURI></mcvideo-request-uri>
      <alert-ind type="Normal"><mcvideoBoolean>true</mcvideoBoolean></alert-ind>
      <mcvideo-client-id type="Normal"><mcvideoString>[field3]</mcvideoString></mcvideo-client-id>
    </mcvideo-Params></mcvideoinfo>

    --mcx
    Content-Type: application/vnd.3gpp.mcvideo-location-info+xml

    <location-info xmlns="urn:3gpp:ns:mcvideoLocationInfo:1.0">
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
