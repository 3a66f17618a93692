package config

import (
	"cmp"
	"strings"
	"time"

	"mcserver/internal/mc"
	"mcserver/xmlbody/provision"
)

func (l *loader) checkServiceConfig(file string, c *provision.ServiceConfig, earlier *document[provision.ServiceConfig]) {
	if earlier != nil {
		l.failf(place{file, 1, "service-configuration-info"}, "%s already has a service configuration in %s", c.Service, earlier.file)
	}
	if domain := locate(file, c.Domain); domain.present() && !strings.EqualFold(domain.value, l.site.Domain) {
		l.failf(domain.place, "the domain %.80q is not this system's, %s", domain.value, l.site.Domain)
	}
	if devices := locate(file, c.MaxDevices); devices.present() && devices.value == 0 {
		l.failf(devices.place, "at least one client for each user must be allowed")
	}
	if protection := locate(file, c.Confidentiality); protection.value {
		l.warnf(protection.place, "clients that follow this encrypt their XML, which is refused: set it to false and use TLS")
	}
}

func (l *loader) addServiceAliases(services serviceDocuments) {
	for _, doc := range services {
		if doc == nil {
			continue
		}
		for _, alias := range doc.body.Aliases {
			id := mc.Alias(l.refIn(doc.file, alias.ID).value)
			for _, user := range alias.Users {
				if u := l.users[string(l.userID(l.refIn(doc.file, user)))]; u != nil {
					u.Aliases = append(u.Aliases, id)
				}
			}
		}
	}
}

// serviceSettings is the part of the policy that service configurations state.
type serviceSettings struct {
	emergencyLimit           located[time.Duration]
	normal, peril, emergency located[string]
	devices, participants    located[int]
}

// settings takes each setting from the first service configuration that has it,
// since all three services share one policy.
func (services serviceDocuments) settings() (s serviceSettings) {
	for _, doc := range services {
		if doc == nil {
			continue
		}
		s.emergencyLimit = cmp.Or(s.emergencyLimit, locate(doc.file, doc.body.EmergencyLimit))
		s.normal = cmp.Or(s.normal, locate(doc.file, doc.body.NormalPriority))
		s.peril = cmp.Or(s.peril, locate(doc.file, doc.body.PerilPriority))
		s.emergency = cmp.Or(s.emergency, locate(doc.file, doc.body.EmergencyPriority))
		s.devices = cmp.Or(s.devices, locate(doc.file, doc.body.MaxDevices))
		s.participants = cmp.Or(s.participants, locate(doc.file, doc.body.MaxAdHocParticipants))
	}
	return s
}
