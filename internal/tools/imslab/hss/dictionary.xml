<?xml version="1.0" encoding="UTF-8"?>
<!-- The Cx commands that the HSS answers, and the AVPs that it reads. The library has no Cx dictionary. -->
<diameter>
  <application id="16777216" type="auth" name="Cx">
    <vendor id="10415" name="TGPP"/>
    <command code="301" short="SA" name="Server-Assignment">
      <request><rule avp="Session-Id" required="true" max="1"/></request>
      <answer><rule avp="Session-Id" required="true" max="1"/></answer>
    </command>
    <command code="303" short="MA" name="Multimedia-Auth">
      <request><rule avp="Session-Id" required="true" max="1"/></request>
      <answer><rule avp="Session-Id" required="true" max="1"/></answer>
    </command>
    <avp name="Public-Identity" code="601" must="M,V" vendor-id="10415"><data type="UTF8String"/></avp>
    <avp name="Server-Assignment-Type" code="614" must="M,V" vendor-id="10415"><data type="Unsigned32"/></avp>
  </application>
</diameter>
