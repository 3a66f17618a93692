package directory

import (
	"strings"

	"mcserver/internal/criteria"
	"mcserver/internal/mc"
)

var quoter = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

func (d *Directory) indexAlertAreas() {
	d.alertAreas = map[mc.GroupID]*criteria.Expr{}
	for _, g := range d.site.Groups {
		for _, name := range g.AlertAreas {
			if area, err := criteria.Parse(`area:"`+quoter.Replace(name)+`"`, d); err == nil {
				d.alertAreas[g.ID] = criteria.Or(d.alertAreas[g.ID], area)
			}
		}
	}
}

// AlertAreas returns, for each group that has emergency alert areas, the criteria for being in one.
func (d *Directory) AlertAreas() map[mc.GroupID]*criteria.Expr { return d.alertAreas }
