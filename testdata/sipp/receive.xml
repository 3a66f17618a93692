<?xml version="1.0" encoding="UTF-8"?>
<!--
  Answers every MESSAGE and takes every call, as a SIPp server. It logs a line for each notification that it
  has answered, such as "bob alert true", and for each call that it has left, such as "bob call mcpttp.10". It
  stays in a call until the server releases it, or with "-set leaves 1" hangs up at once. Receipts,
  participants lists and location configurations and requests are answered but not logged. A line for
  another service than MCPTT names it: "bob mcvideo alert true".
-->
<scenario name="Receive">
  <Global variables="leaves"/>
  <recv request="INVITE" rrs="true" optional="true" next="call">
    <action>
      <ereg regexp="[^ ].*" search_in="hdr" header="From:" check_it="true" assign_to="remote"/>
      <ereg regexp="[^ ].*" search_in="hdr" header="To:" check_it="true" assign_to="local"/>
      <ereg regexp="sip:([^@]+)@" search_in="hdr" header="To:" check_it="true" assign_to="match,user"/>
      <ereg regexp="mcpttp.[0-9]+" search_in="hdr" header="Resource-Priority:" check_it="true" assign_to="priority"/>
    </action>
  </recv>
  <recv request="MESSAGE">
    <action>
      <ereg regexp="sip:([^@]+)@" search_in="hdr" header="To:" check_it="true" assign_to="match,user"/>
      <ereg regexp="(adhoc-alert|alert|emergency|imminentperil)-ind( type=.Normal...mc[a-z]+Boolean)?.(true|false)" search_in="body" assign_to="news,kind,match,value"/>
      <ereg regexp="(mcvideo|mcdata)Info:1.0" search_in="body" assign_to="other,service"/>
      <ereg regexp="-ind-rcvd" search_in="body" assign_to="receipt"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=[pid]-[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <nop test="receipt" next="done"/>
  <nop test="other" next="other-service"/>
  <nop condexec="news">
    <action><log message="[$user] [$kind] [$value]"/></action>
  </nop>
  <nop next="done"/>

  <label id="other-service"/>
  <nop condexec="news">
    <action><log message="[$user] [$service] [$kind] [$value]"/></action>
  </nop>
  <nop next="done"/>

  <label id="call"/>
  <send retrans="500"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=[pid]-[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:[$user]@[local_ip]:[local_port];transport=[transport]>
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [media_ip]
    t=0 0
    m=audio [media_port] RTP/AVP 96
    a=rtpmap:96 AMR-WB/16000
  ]]></send>
  <recv request="ACK"/>
  <nop test="leaves" next="leave"/>
  <recv request="BYE"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <nop next="left"/>

  <label id="leave"/>
  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: [$local];tag=[pid]-[call_number]
    To: [$remote]
    Call-ID: [call_id]
    CSeq: 1 BYE
    Content-Length: 0
  ]]></send>
  <recv response="200"/>

  <label id="left"/>
  <nop>
    <action><log message="[$user] call [$priority]"/></action>
  </nop>

  <label id="done"/>
  <!-- A retransmitted request is answered again, and not counted again. -->
  <timewait milliseconds="4000"/>
</scenario>
