package provision

import "mcserver/internal/mc"

// NumServices is the length of an array that is indexed by an xmlbody.Service.
const NumServices = mc.NumServices

// Rights is a set of things that a user may do. Its method Has tests for some.
type Rights = mc.Rights

// The rights.
const (
	MayAlert             = mc.MayAlert
	MayCancelOthers      = mc.MayCancelOthers
	MayCallEmergency     = mc.MayCallEmergency
	MayCancelEmergency   = mc.MayCancelEmergency
	MayCallPeril         = mc.MayCallPeril
	MayCancelPeril       = mc.MayCancelPeril
	MayAlertAdHoc        = mc.MayAlertAdHoc
	MayCancelAdHoc       = mc.MayCancelAdHoc
	MayCancelOthersAdHoc = mc.MayCancelOthersAdHoc
	MayModifyAdHoc       = mc.MayModifyAdHoc
	MayListAdHoc         = mc.MayListAdHoc
)
