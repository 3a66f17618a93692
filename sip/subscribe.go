package sip

import (
	"cmp"
	"slices"
	"strings"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/procedures"
	"mcserver/sip/internal/dialog"
	"mcserver/sip/internal/reply"
	"mcserver/sip/internal/stack"
	"mcserver/sip/internal/subscriptions"
	"mcserver/xmlbody"
	"mcserver/xmlbody/documents"
)

// aliasStatus is the request-type of a subscription to functional aliases (TS 24.379, 9A.2.1.3).
const aliasStatus = "functional-alias-status-determination"

// maxDatagramBody leaves room for the headers of a NOTIFY in the largest UDP datagram.
const maxDatagramBody = 60_000

// handleSubscribe takes an initial SUBSCRIBE.
func (s *Server) handleSubscribe(in *stack.Incoming) {
	event, _ := dialog.Field(in, "Event", "")
	switch event = strings.ToLower(event); {
	case event == subscriptions.Presence:
		s.subscribeIfAllowed(in, s.presenceTopic)
	case event == subscriptions.Settings:
		s.subscribeIfAllowed(in, s.settingsTopic)
	case event == subscriptions.Reg:
		s.subscribeToRegistration(in)
	case event == subscriptions.XCAPDiff && s.documents != nil:
		s.subscribeToDocuments(in)
	default:
		events := s.allowEvents()
		s.refuse(in, "", reply.Refusal(489, "bad-event", "the event must be one of "+events.Value), events)
	}
}

// allowEvents lists the event packages that can be subscribed to.
func (s *Server) allowEvents() stack.Header {
	events := []string{subscriptions.Presence, subscriptions.Settings, subscriptions.Reg}
	if s.documents != nil {
		events = append(events, subscriptions.XCAPDiff)
	}
	return stack.Header{Name: "Allow-Events", Value: strings.Join(events, ", ")}
}

// subscribeIfAllowed makes a subscription if the Handler grants it.
func (s *Server) subscribeIfAllowed(in *stack.Incoming, topic func(*stack.Incoming, procedures.Request) subscriptions.Topic) {
	req, ok := s.readRequest(in, procedures.Subscribe)
	if !ok {
		return
	}
	s.handler.Handle(req, func(a procedures.Answer) {
		if a.Status != 200 {
			s.respond(in, req.From, a)
			return
		}
		s.subscriptions.Subscribe(in, topic(in, req))
	})
}

// presenceTopic is a user's affiliations or functional aliases (TS 24.379,
// 9.2.2.2.4 and 9A.2.2.2.4), or a group's dynamic data.
func (s *Server) presenceTopic(in *stack.Incoming, req procedures.Request) subscriptions.Topic {
	if group, user := procedures.PartnersGroup(s.handler.World(), req); group != "" {
		return s.partnerTopic(req.Service, group, user)
	}
	if group := procedures.SubscribedGroup(s.handler.World(), req); group != "" {
		return s.groupTopic(in, req, group)
	}
	service, user := req.Service, req.From
	aliases := req.Body.Info != nil && req.Body.Info.RequestType == aliasStatus
	var clients []string
	if filter := req.Body.Filter; filter != nil {
		clients = slices.Clone(filter.Tuples[:min(len(filter.Tuples), s.handler.Directory().Policy().MaxDevices)])
	}
	topic := subscriptions.Topic{Event: subscriptions.Presence, Service: service, User: user, Subject: strings.Join(clients, " ")}
	if aliases {
		topic.Subject += " " + aliasStatus
	}
	topic.Next = subscriptions.WhenChanged(func() subscriptions.Update {
		status := procedures.ClientStatus(s.handler.World(), service, user, aliases, clients)
		s.dropRefused(service, user, status)
		contentType, body := xmlbody.Body{Service: service, Presence: status}.Marshal()
		return subscriptions.Update{ContentType: contentType, Body: body}
	})
	return topic
}

// groupTopic is a group's dynamic data (TS 24.379, 9.2.2.3.9). If the affiliated
// users do not fit in a message they are left out, so that the state still arrives.
func (s *Server) groupTopic(in *stack.Incoming, req procedures.Request, group mc.GroupID) subscriptions.Topic {
	key, user, filter := incident.Key{Service: req.Service, Group: group}, req.From, *req.Body.Filter
	maxBody := s.settings.Load().Limits.MessageSize
	if in.Flow.Transport == "udp" {
		maxBody = min(maxBody, maxDatagramBody)
	}
	next := subscriptions.WhenChanged(func() subscriptions.Update {
		status := procedures.GroupStatus(s.handler.World(), s.handler.Incident(key), user, filter)
		if status == nil {
			return subscriptions.Update{Rejected: true}
		}
		contentType, body := status.Marshal()
		if len(body) > maxBody {
			status.Affiliates = nil
			contentType, body = status.Marshal()
		}
		return subscriptions.Update{ContentType: contentType, Body: body}
	})
	return subscriptions.Topic{Event: subscriptions.Presence, Service: key.Service, User: user, Group: group, Next: next}
}

// settingsTopic is the settings of a user's clients that have passed service authorisation (TS 24.379, 7.3.6).
func (s *Server) settingsTopic(_ *stack.Incoming, req procedures.Request) subscriptions.Topic {
	service, user := req.Service, req.From
	next := subscriptions.WhenChanged(func() subscriptions.Update {
		w := s.handler.World()
		known := w.Presence.Of(user)
		var clients []string
		for _, a := range known.Authorisations {
			if a.Service == service && known.LoggedOn(&a, w.Now) {
				clients = append(clients, cmp.Or(a.Client, a.Public))
			}
		}
		slices.Sort(clients)
		contentType, body := documents.Settings(clients)
		return subscriptions.Update{ContentType: contentType, Body: body}
	})
	return subscriptions.Topic{Event: subscriptions.Settings, Service: service, User: user, Next: next}
}

// StatusChanged notifies the subscriptions that a change of a user's presence concerns, or with "" all.
func (s *Server) StatusChanged(u mc.UserID) {
	if u == "" {
		s.subscriptions.ChangedAll()
		return
	}
	s.subscriptions.Changed(u)
	s.subscriptions.MemberChanged(u)
}

// GroupChanged notifies those who subscribe to a group's dynamic data of any change.
func (s *Server) GroupChanged(group mc.GroupID) { s.subscriptions.GroupChanged(group) }
