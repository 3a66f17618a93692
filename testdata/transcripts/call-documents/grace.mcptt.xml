<?xml version="1.0" encoding="UTF-8"?>
<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0" xmlns:cp="urn:ietf:params:xml:ns:common-policy"
    XUI-URI="sip:grace@example.org" user-profile-index="1">
  <cp:ruleset>
    <cp:rule id="rights">
      <cp:actions>
        <allow-emergency-group-call>true</allow-emergency-group-call>
        <allow-private-call>false</allow-private-call>
        <allow-emergency-private-call>false</allow-emergency-private-call>
        <allow-cancel-private-emergency-call>true</allow-cancel-private-emergency-call>
        <anyExt>
          <allow-activate-adhoc-group-emergency-alert>true</allow-activate-adhoc-group-emergency-alert>
          <allow-adhoc-group-call>false</allow-adhoc-group-call>
        </anyExt>
      </cp:actions>
    </cp:rule>
  </cp:ruleset>
</mcptt-user-profile>
