<?xml version="1.0" encoding="UTF-8"?>
<!--
  Raises an MCData emergency alert in the user's group (TS 24.282).
-->
<scenario name="MCData group alert">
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
    Content-Type: multipart/mixed;boundary=mcx
    Content-Length: [len]

    --mcx
    Content-Type: application/vnd.3gpp.mcdata-info+xml

    <mcdatainfo xmlns="urn:3gpp:ns:mcdataInfo:1.0"><mcdata-Params>
      <mcdata-request-uri type="Normal"><mcdataURI>[field2]</mcdataURI></mcdata-request-uri>
      <alert-ind type="Normal"><mcdataBoolean>true</mcdataBoolean></alert-ind>
      <mcdata-client-id type="Normal"><mcdataString>[field3]</mcdataString></mcdata-client-id>
    </mcdata-Params></mcdatainfo>

    --mcx
    Content-Type: application/vnd.3gpp.mcdata-location-info+xml

    <location-info xmlns="urn:3gpp:ns:mcdataLocationInfo:1.0">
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
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcdata
    Accept-Contact: *;+g.3gpp.mcdata;require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata";require;explicit
    Content-Type: multipart/mixed;boundary=mcx
    Content-Length: [len]

    --mcx
    Content-Type: application/vnd.3gpp.mcdata-info+xml

    <mcdatainfo xmlns="urn:3gpp:ns:mcdataInfo:1.0"><mcdata-Params>
      <mcdata-request-uri type="Normal"><mcdataURI>[field2]</mcdataURI></mcdata-request-uri>
      <alert-ind type="Normal"><mcdataBoolean>true</mcdataBoolean></alert-ind>
      <mcdata-client-id type="Normal"><mcdataString>[field3]</mcdataString></mcdata-client-id>
    </mcdata-Params></mcdatainfo>

    --mcx
    Content-Type: application/vnd.3gpp.mcdata-location-info+xml

    <location-info xmlns="urn:3gpp:ns:mcdataLocationInfo:1.0">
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
