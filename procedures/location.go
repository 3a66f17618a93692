package procedures

import (
	"slices"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// locationReport takes a client's position and serving cells (13.2.4). A report that
// has been overtaken is answered like any other, and ignored when presence is updated.
func (d *draft) locationReport() Decision {
	position := d.req.Body.Location.Report.Position
	if position != nil && position.Check() != nil && d.local(d.sender.id) {
		return d.refuse(badPosition)
	}
	d.takeReport(false)
	return d.accept()
}

// takeLocation has any location in an alert or a change of criteria stored.
func (d *draft) takeLocation() { d.takeReport(true) }

// takeReport has any location report in the request stored, if the sender is one of our users.
func (d *draft) takeReport(incidental bool) {
	location := d.req.Body.Location
	if location == nil || location.Report == nil || !d.local(d.sender.id) {
		return
	}
	report := d.Directory.LocationReport(d.reportedPosition(), location.Report.Cells)
	report.Reporter, report.Incidental = d.req.Reporter, incidental
	d.presenceUpdate().Report = report
}

// reportedPosition returns the position in the request, or nil if there is none or it is no fix.
func (d *draft) reportedPosition() *mc.Position {
	location := d.req.Body.Location
	if location == nil || location.Report == nil {
		return nil
	}
	if position := location.Report.Position; position != nil && position.IsFix() {
		return position
	}
	return nil
}

// LocationConfiguration returns the message that tells a client when to report
// its position (13.2.2), or nil if clients are not told.
func LocationConfiguration(dir *directory.Directory, s mc.Service) *xmlbody.Body {
	r := dir.Policy().Reporting
	if r == nil {
		return nil
	}
	return &xmlbody.Body{Service: s, Info: &xmlbody.Info{}, Location: &xmlbody.Location{Configuration: &xmlbody.Configuration{
		Period: int(r.Period.Seconds()), Distance: r.Distance,
		MinInterval: max(1, int(r.MinInterval.Seconds())), EmergencyMinInterval: max(1, int(r.EmergencyMinInterval.Seconds())),
	}}}
}

// LocationRequest returns the message that asks a client for a report now (13.2.3).
func LocationRequest(s mc.Service, id string) *xmlbody.Body {
	return &xmlbody.Body{Service: s, Info: &xmlbody.Info{}, Location: &xmlbody.Location{RequestID: id}}
}

// maxBearers is the most bearers that are remembered for one user.
const maxBearers = 64

// listeningReport takes a client's report of which multicast bearers it hears (14.3.3).
func (d *draft) listeningReport() Decision {
	report := d.req.Body.Listening
	var tmgis []string
	if old := d.Presence.Of(d.sender.id).Listening; old != nil && len(report.TMGIs) > 0 {
		tmgis = slices.DeleteFunc(slices.Clone(old.TMGIs), func(t string) bool { return slices.Contains(report.TMGIs, t) })
	}
	if report.Listening {
		tmgis = append(tmgis, report.TMGIs...)
	}
	d.presenceUpdate().Listening = &mc.Listening{TMGIs: tmgis[max(0, len(tmgis)-maxBearers):]}
	return d.accept()
}
