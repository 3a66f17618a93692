<?xml version="1.0" encoding="UTF-8"?>
<!--
  Makes an ordinary call to the user's group, and hangs up after the time given by -d. The members'
  invitations show the group's state.
-->
<scenario name="Group call">
  <!-- The service identity is sip:mcptt@ the user's domain, unless "-set psi URI" gives another. -->
  <Global variables="psi"/>
  <nop><action>
    <assignstr assign_to="server" value="sip:mcptt@[field1]"/>
    <ereg regexp="." search_in="var" variable="psi" assign_to="given"/>
  </action></nop>
  <nop condexec="given"><action><assignstr assign_to="server" value="[$psi]"/></action></nop>

  <send retrans="500"><![CDATA[
    INVITE [$server] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:[field0]@[field1]>;tag=[pid]-[call_number]
    To: <[$server]>
    Call-ID: [call_id]
    CSeq: [cseq] INVITE
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    Accept-Contact: *;+g.3gpp.mcptt;require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit
    Contact: <sip:[field0]@[local_ip]:[local_port];transport=[transport]>
    Content-Type: multipart/mixed;boundary=mcx
    Content-Length: [len]

    --mcx
    Content-Type: application/sdp

    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [media_ip]
    t=0 0
    m=audio [media_port] RTP/AVP 96
    a=rtpmap:96 AMR-WB/16000

    --mcx
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
      <session-type>prearranged</session-type>
      <mcptt-request-uri type="Normal"><mcpttURI>[field2]</mcpttURI></mcptt-request-uri>
      <mcptt-client-id type="Normal"><mcpttString>[field3]</mcpttString></mcptt-client-id>
    </mcptt-Params></mcpttinfo>

    --mcx--
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="200" rrs="true" optional="true" next="answered"/>
  <recv response="401" auth="true"/>
  <send><![CDATA[
    ACK [$server] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch-4]
    Max-Forwards: 70
    From: <sip:[field0]@[field1]>;tag=[pid]-[call_number]
    To: <[$server]>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: [cseq] ACK
    Content-Length: 0
  ]]></send>

  <send retrans="500"><![CDATA[
    INVITE [$server] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:[field0]@[field1]>;tag=[pid]-[call_number]
    To: <[$server]>
    Call-ID: [call_id]
    CSeq: [cseq] INVITE
    [authentication]
    P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
    Accept-Contact: *;+g.3gpp.mcptt;require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit
    Contact: <sip:[field0]@[local_ip]:[local_port];transport=[transport]>
    Content-Type: multipart/mixed;boundary=mcx
    Content-Length: [len]

    --mcx
    Content-Type: application/sdp

    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [media_ip]
    t=0 0
    m=audio [media_port] RTP/AVP 96
    a=rtpmap:96 AMR-WB/16000

    --mcx
    Content-Type: application/vnd.3gpp.mcptt-info+xml

    <mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
      <session-type>prearranged</session-type>
      <mcptt-request-uri type="Normal"><mcpttURI>[field2]</mcpttURI></mcptt-request-uri>
      <mcptt-client-id type="Normal"><mcpttString>[field3]</mcpttString></mcptt-client-id>
    </mcptt-Params></mcpttinfo>

    --mcx--
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="200" rrs="true"/>

  <label id="answered"/>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:[field0]@[field1]>;tag=[pid]-[call_number]
    To: <[$server]>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: [cseq] ACK
    Content-Length: 0
  ]]></send>
  <pause/>
  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:[field0]@[field1]>;tag=[pid]-[call_number]
    To: <[$server]>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: [cseq] BYE
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
</scenario>
