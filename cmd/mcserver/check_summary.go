package main

import (
	"fmt"
	"io"
	"strings"

	"mcserver/internal/directory"
	"mcserver/internal/geo"
	"mcserver/internal/mc"
)

// How much of a large site is listed without --all.
const (
	groupsListed = 40
	usersListed  = 8
)

// printGroups says who would be notified of an alert in each group.
func printGroups(w io.Writer, dir *directory.Directory, all bool) error {
	groups := dir.Groups()
	if len(groups) == 0 {
		return nil
	}
	if !all {
		groups = groups[:min(len(groups), groupsListed)]
	}
	rows := [][]string{{"GROUP", "MEMBERS", "MAY ALERT", "WOULD BE NOTIFIED"}}
	for _, g := range groups {
		reach := dir.AlertReach(g)
		label := shortID(dir, string(g.ID))
		if g.Name != "" {
			label += " (" + g.Name + ")"
		}
		rows = append(rows, []string{label, fmt.Sprint(len(reach.Members)), fmt.Sprint(len(reach.Senders)), whoIsNotified(dir, g, reach, all)})
	}
	if err := printTable(w, rows); err != nil {
		return err
	}
	if more := len(dir.Groups()) - len(groups); more > 0 {
		fmt.Fprintf(w, "and %d more groups, which --all lists\n", more)
	}
	return nil
}

func whoIsNotified(dir *directory.Directory, g *directory.Group, reach directory.AlertReach, all bool) string {
	switch {
	case g.Disabled:
		return "nobody: the group is disabled"
	case g.Preconfigured:
		return "nobody: the group is only a template"
	case len(reach.Members) == 0:
		return "nobody"
	case len(reach.Notified) == 0:
		return "nobody, until a radio affiliates itself"
	}
	var names []string
	for i, id := range reach.Notified {
		if i == usersListed && !all {
			return fmt.Sprintf("%s and %d more", strings.Join(names, ", "), len(reach.Notified)-i)
		}
		names = append(names, shortID(dir, string(id)))
	}
	return strings.Join(names, ", ")
}

// shortID gives the bare name of an ID in the site's domain.
func shortID(dir *directory.Directory, id string) string {
	if mc.Domain(id) == dir.Domain() {
		return mc.UserPart(id)
	}
	return id
}

// printExtent says where the areas lie, which shows a file that has latitude first.
func printExtent(w io.Writer, areas geo.Areas) {
	extent := geo.Box{South: 90, West: 180, North: -90, East: -180}
	for _, area := range areas {
		for _, box := range area.Bounds(0) {
			if box.West > box.East {
				box.West, box.East = -180, 180
			}
			extent = geo.Box{South: min(extent.South, box.South), West: min(extent.West, box.West),
				North: max(extent.North, box.North), East: max(extent.East, box.East)}
		}
	}
	if extent.South <= extent.North {
		fmt.Fprintf(w, "areas %d, within latitude %.2f to %.2f and longitude %.2f to %.2f\n", len(areas), extent.South, extent.North, extent.West, extent.East)
	}
}
