package documents

import (
	"mcserver/internal/directory"
	"mcserver/internal/mc"
)

const (
	initialRoot  = "mcptt-UE-initial-configuration"
	ownInitialNS = "urn:mcserver:ue-init-config:1.0"
)

// Servers says where a UE finds what it needs before it registers.
type Servers struct {
	URL      string // of the server of the documents
	XCAPRoot string
	// SIP has each listener as transport://host:port. TS 24.484 has no element for these, since a UE asks its network.
	SIP []string
	// The endpoints of the identity server, or "" if they are not known.
	Authorization, Token string
}

// UEInitialConfig returns the UE initial configuration (TS 24.484, 7.2), which is the same for every UE.
func UEInitialConfig(dir *directory.Directory, servers Servers) []byte {
	setting := func(name, value string) *node { return leaf(name, value).byDefault() }
	endpoint := func(name, url string) *node {
		n := leaf(name, url)
		n.isDefault = url == ""
		return n
	}
	services := element("anyExt")
	for _, s := range mc.Services {
		services.add(element(profileDialects[s].name+"-Service-Details", setting("IPv6-Required", "false"), leaf("Server-URI", dir.PSI(s))))
	}
	for _, server := range servers.SIP {
		services.add(leaf("sip-server", server).in(ownInitialNS))
	}
	network := element("on-network",
		element("Timers", setting("T100", "1"), setting("T101", "1"), setting("T103", "4"), setting("T104", "4"), setting("T132", "2")),
		// The schema demands a mobile network, of which the server knows nothing. This is the code for test networks.
		element("HPLMN", element("service", leaf("MCPTT-to-con-ref", "internet"), leaf("MC-common-core-to-con-ref", "internet"),
			leaf("MC-ID-to-con-ref", "internet"))).with("PLMN", "00101").byDefault(),
		element("App-Server-Info", endpoint("idms-auth-endpoint", servers.Authorization), endpoint("idms-token-endpoint", servers.Token),
			setting("http-proxy", ""), leaf("gms", servers.URL), leaf("cms", servers.URL), setting("kms", ""),
			element("tls-tunnel-auth-method", setting("mutual-authentication", "false"))),
		leaf("GMS-URI", dir.PSI(mc.MCPTT)),
		setting("group-creation-XUI", ""),
		leaf("GMS-XCAP-root-URI", servers.XCAPRoot),
		leaf("CMS-XCAP-root-URI", servers.XCAPRoot),
		boolean("integrity-protection-enabled", false),
		boolean("confidentiality-protection-enabled", false),
		services)
	provisioned := provisionedAs(dir, directory.SourceKey{Kind: directory.UEInitialSource})
	provisioned.drop("Default-user-profile") // a client would ask for it without a token, and get nothing
	return element(initialRoot, network).with("domain", dir.Domain()).merge(provisioned, dir).marshal("urn:3gpp:mcptt:mcpttUEinitConfig:1.0")
}
