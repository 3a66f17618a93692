package mc

// Rights is a set of things that a user may do.
type Rights uint16

// The rights. RightNames gives each one's name in the configuration.
const (
	MayAlert Rights = 1 << iota
	MayCancelOthers
	MayCallEmergency
	MayCancelEmergency
	MayCallPeril
	MayCancelPeril
	MayAlertAdHoc
	MayCancelAdHoc
	MayCancelOthersAdHoc
	MayModifyAdHoc
	MayListAdHoc
	MayLocate
	MayUseConsole
)

// RightNames maps the names in the configuration to rights.
var RightNames = map[string]Rights{
	"alert":                 MayAlert,
	"cancel-others":         MayCancelOthers,
	"emergency-call":        MayCallEmergency,
	"cancel-emergency":      MayCancelEmergency,
	"imminent-peril":        MayCallPeril,
	"cancel-imminent-peril": MayCancelPeril,
	"adhoc-alert":           MayAlertAdHoc,
	"adhoc-cancel":          MayCancelAdHoc,
	"adhoc-cancel-others":   MayCancelOthersAdHoc,
	"adhoc-modify":          MayModifyAdHoc,
	"adhoc-participants":    MayListAdHoc,
	"locate":                MayLocate,
	"console":               MayUseConsole,
}

// Has reports whether r holds every one of want.
func (r Rights) Has(want Rights) bool { return r&want == want }
