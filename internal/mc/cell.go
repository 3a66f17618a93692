package mc

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// A Cell is an ECGI or an NCGI as TS 24.379 F.3 spells it: three digits of MCC,
// three of MNC, and then the 28 or 36 bits of the cell identity.
type Cell string

const (
	plmnDigits = 6
	eutraBits  = 28
	nrBits     = 36
)

// cellSpellings are the forms of what follows the MCC and MNC. Their lengths tell them apart.
var cellSpellings = []struct{ areaDigits, digits, base, bits int }{
	{0, eutraBits, 2, eutraBits},
	{0, nrBits, 2, nrBits},
	{0, 7, 16, eutraBits}, // TS 29.571
	{0, 9, 16, nrBits},
	{4, 7, 16, eutraBits}, // P-Access-Network-Info, with the tracking area code first (TS 24.229, 7.2A.4.3)
	{6, 9, 16, nrBits},
}

// ParseCell reads an MCC, an MNC of two or three digits, and a cell identity in bits or in hexadecimal.
func ParseCell(text string) (Cell, error) {
	text = strings.TrimSpace(text)
	for _, s := range cellSpellings {
		plmn := text[:max(0, len(text)-s.areaDigits-s.digits)]
		if len(plmn) == plmnDigits-1 {
			plmn = plmn[:3] + "0" + plmn[3:]
		}
		if len(plmn) != plmnDigits || strings.Trim(plmn, "0123456789") != "" {
			continue
		}
		if identity, err := strconv.ParseUint(text[len(text)-s.digits:], s.base, s.bits); err == nil {
			return Cell(fmt.Sprintf("%s%0*b", plmn, s.bits, identity)), nil
		}
	}
	return "", fmt.Errorf("%.50q is not an ECGI or NCGI: the MCC, the MNC, and then 28 or 36 bits, or 7 or 9 hexadecimal digits", text)
}

// IsNR reports whether the cell is an NCGI.
func (c Cell) IsNR() bool { return len(c) == plmnDigits+nrBits }

// A CellSet is the cells that an area lists, or that any does. It may be nil.
type CellSet map[Cell]struct{}

// HasAny reports whether one of the cells is in the set.
func (s CellSet) HasAny(cells []Cell) bool {
	return slices.ContainsFunc(cells, func(c Cell) bool {
		_, listed := s[c]
		return listed
	})
}
