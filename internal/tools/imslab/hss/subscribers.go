package hss

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"os"
	"slices"

	"go.yaml.in/yaml/v4"
)

// A Subscriber is one private identity and its implicit registration set.
type Subscriber struct {
	Private  string   `yaml:"private"`
	Password string   `yaml:"password"`
	Public   []string `yaml:"public"`
	Barred   []string `yaml:"barred"` // public identities that serve only to register
}

// ReadSubscribers reads a YAML list of subscribers.
func ReadSubscribers(path string) ([]Subscriber, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	decoder := yaml.NewDecoder(bytes.NewReader(data))
	decoder.KnownFields(true)
	var subscribers []Subscriber
	if err := decoder.Decode(&subscribers); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	for i, s := range subscribers {
		if s.Private == "" || len(s.Public) == 0 {
			return nil, fmt.Errorf("%s: subscriber %d needs a private and a public identity", path, i+1)
		}
	}
	return subscribers, nil
}

func (s Subscriber) owns(identity string) bool {
	return slices.Contains(s.Public, identity) || slices.Contains(s.Barred, identity)
}

// A FilterCriterion is one InitialFilterCriteria element, as it was written.
type FilterCriterion struct {
	XML string `xml:",innerxml"`
}

// A profile is a subscriber's user data (TS 29.228, annex E).
type profile struct {
	XMLName    xml.Name          `xml:"IMSSubscription"`
	Private    string            `xml:"PrivateID"`
	Identities []publicIdentity  `xml:"ServiceProfile>PublicIdentity"`
	Criteria   []FilterCriterion `xml:"ServiceProfile>InitialFilterCriteria"`
}

type publicIdentity struct {
	BarringIndication int
	Identity          string
}

// ReadFilterCriteria reads the initial filter criteria of an IMSSubscription document.
func ReadFilterCriteria(path string) ([]FilterCriterion, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var p profile
	if err := xml.Unmarshal(data, &p); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return p.Criteria, nil
}

func (s Subscriber) userData(criteria []FilterCriterion) ([]byte, error) {
	p := profile{Private: s.Private, Criteria: criteria}
	for _, identity := range s.Public {
		p.Identities = append(p.Identities, publicIdentity{Identity: identity})
	}
	for _, identity := range s.Barred {
		p.Identities = append(p.Identities, publicIdentity{BarringIndication: 1, Identity: identity})
	}
	return xml.Marshal(p)
}
