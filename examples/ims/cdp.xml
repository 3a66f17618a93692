<?xml version="1.0" encoding="UTF-8"?>
<!-- The Diameter stack of scscf.cfg. The lab has a hosts file of its own with these names. -->
<DiameterPeer FQDN="scscf.ims.example.org" Realm="ims.example.org" Vendor_Id="10415" Product_Name="lab"
              AcceptUnknownPeers="0" DropUnknownOnDisconnect="1" Tc="10" Workers="1" QueueLength="64"
              TransactionTimeout="5" SessionsHashSize="128" DefaultAuthSessionTimeout="60" MaxAuthSessionTimeout="60">
  <Peer FQDN="hss.ims.example.org" Realm="ims.example.org" port="3868"/>
  <Auth id="16777216" vendor="10415"/>
  <SupportedVendor vendor="10415"/>
  <DefaultRoute FQDN="hss.ims.example.org" metric="10"/>
</DiameterPeer>
