package incident

import (
	"encoding/json"

	"mcserver/internal/geo"
	"mcserver/internal/mc"
)

// Definitions are what the names in an ad hoc group's criteria last stood for.
// They are kept so that the alert means the same once a name has been removed.
type Definitions struct {
	Labels map[string]string      `json:"labels,omitempty"`
	Areas  map[string]geo.Outline `json:"areas,omitempty"`
	// Holders lists who meets each term that names users, such as "role:driver". For
	// an alias term it has only those who met it by an alias that has been removed.
	Holders map[string]Holders `json:"holders,omitempty"`
}

// Holders are the users who meet a term.
type Holders struct {
	Users   mc.Users
	TooMany bool // they are not listed
}

type storedHolders struct {
	Users   []byte `json:"users,omitempty"`
	TooMany bool   `json:"too_many,omitempty"`
}

// MarshalJSON packs the users as a record's user list is.
func (h Holders) MarshalJSON() ([]byte, error) {
	return json.Marshal(storedHolders{packUserList(h.Users), h.TooMany})
}

// UnmarshalJSON reads what MarshalJSON wrote.
func (h *Holders) UnmarshalJSON(data []byte) error {
	var stored storedHolders
	if err := json.Unmarshal(data, &stored); err != nil {
		return err
	}
	users, err := unpackUserList(stored.Users)
	*h = Holders{users, stored.TooMany}
	return err
}
