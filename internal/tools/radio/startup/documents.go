package startup

import (
	"cmp"
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"mcserver/internal/mc"
)

// The types below hold what this radio reads of each document. Elements match by local name.

type initialConfig struct {
	Authorization string `xml:"on-network>App-Server-Info>idms-auth-endpoint"`
	Token         string `xml:"on-network>App-Server-Info>idms-token-endpoint"`
	ConfigRoot    string `xml:"on-network>CMS-XCAP-root-URI"`
	Extensions    struct {
		MCPTT   string   `xml:"MCPTT-Service-Details>Server-URI"`
		MCVideo string   `xml:"MCVideo-Service-Details>Server-URI"`
		MCData  string   `xml:"MCData-Service-Details>Server-URI"`
		Servers []string `xml:"sip-server"` // mcserver's own
	} `xml:"on-network>anyExt"`
}

func (c initialConfig) psi(s mc.Service) string {
	return [mc.NumServices]string{mc.MCPTT: c.Extensions.MCPTT, mc.MCVideo: c.Extensions.MCVideo, mc.MCData: c.Extensions.MCData}[s]
}

type serviceConfig struct {
	Confidentiality string `xml:"service-configuration-params>on-network>signalling-protection>confidentiality-protection"`
}

// A userProfile has the elements of one service only.
type userProfile struct {
	MCPTTGroups   []string `xml:"OnNetwork>MCPTTGroupInfo>entry>uri-entry"`
	MCVideoGroups []string `xml:"OnNetwork>MCVideoGroupInfo>MCVideo-Group-ID>uri-entry"`
	MCDataGroups  []string `xml:"OnNetwork>MCDataGroupInfo>MCData-Group-ID>uri-entry"`
	MCPTTAlert    string   `xml:"Common>MCPTT-group-call>EmergencyAlert>entry>uri-entry"`
	MCVideoAlert  string   `xml:"Common>MCVideo-group-call>EmergencyAlert>entry>uri-entry"`
	MCDataAlert   string   `xml:"Common>GroupEmergencyAlert>entry>uri-entry"`
}

func (w web) initialConfig(ctx context.Context, root, ue string) (c initialConfig, err error) {
	ue = url.PathEscape(ue)
	if err := w.fetch(ctx, root+"/org.3gpp.mcptt.ue-init-config/users/"+ue+"/"+ue, "", &c); err != nil {
		return c, fmt.Errorf("fetch the UE initial configuration from %s: %w", root, err)
	}
	c.ConfigRoot = strings.TrimSuffix(cmp.Or(c.ConfigRoot, root), "/")
	return c, nil
}

func (r *Result) readDocuments(ctx context.Context, w web, initial initialConfig, s mc.Service) error {
	token, usage := r.session.accessToken(), initial.ConfigRoot+"/org.3gpp."+s.String()
	var service serviceConfig
	if err := w.fetch(ctx, usage+".service-config/global/service-config.xml", token, &service); err != nil {
		return fmt.Errorf("fetch the service configuration: %w", err)
	}
	if strings.TrimSpace(service.Confidentiality) == "true" {
		return errors.New("the service configuration demands encrypted XML, which this client does not have")
	}

	var profile userProfile
	path := fmt.Sprintf("%s.user-profile/users/%s/%s-user-profile-1.xml", usage, url.PathEscape(r.User), s)
	if err := w.fetch(ctx, path, token, &profile); err != nil {
		return fmt.Errorf("fetch the user profile: %w", err)
	}
	r.AlertGroup = strings.TrimSpace(cmp.Or(profile.MCPTTAlert, profile.MCVideoAlert, profile.MCDataAlert))

	for _, id := range slices.Concat(profile.MCPTTGroups, profile.MCVideoGroups, profile.MCDataGroups) {
		r.Groups = append(r.Groups, strings.TrimSpace(id))
	}
	return nil
}

func (w web) fetch(ctx context.Context, address, token string, document any) error {
	header := http.Header{}
	if token != "" {
		header.Set("Authorization", "Bearer "+token)
	}
	a, err := w.do(ctx, http.MethodGet, address, "", header)
	if err != nil {
		return err
	}
	if a.StatusCode != http.StatusOK {
		return fmt.Errorf("the server answered %s", a.Status)
	}
	return xml.Unmarshal(a.body, document)
}
