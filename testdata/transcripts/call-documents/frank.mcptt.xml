<?xml version="1.0" encoding="UTF-8"?>
<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0" xmlns:cp="urn:ietf:params:xml:ns:common-policy"
    XUI-URI="sip:frank@example.org" user-profile-index="1">
  <Common index="1">
    <PrivateCall>
      <PrivateCallList>
        <PrivateCallURI><uri-entry>sip:bob@example.org</uri-entry></PrivateCallURI>
        <PrivateCallURI><uri-entry>sip:retired@example.org</uri-entry></PrivateCallURI>
      </PrivateCallList>
      <EmergencyCall>
        <MCPTTPrivateRecipient>
          <entry entry-info="UsePreConfigured"><uri-entry>sip:dispatch@example.org</uri-entry></entry>
        </MCPTTPrivateRecipient>
      </EmergencyCall>
    </PrivateCall>
  </Common>
  <cp:ruleset>
    <cp:rule id="rights">
      <cp:actions>
        <allow-private-call>true</allow-private-call>
        <allow-private-call-to-any-user>false</allow-private-call-to-any-user>
        <allow-emergency-private-call>true</allow-emergency-private-call>
        <allow-cancel-private-emergency-call>false</allow-cancel-private-emergency-call>
        <anyExt>
          <allow-adhoc-group-call>true</allow-adhoc-group-call>
          <allow-emergency-adhoc-group-call>true</allow-emergency-adhoc-group-call>
        </anyExt>
      </cp:actions>
    </cp:rule>
  </cp:ruleset>
</mcptt-user-profile>
