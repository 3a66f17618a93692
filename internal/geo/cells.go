package geo

import (
	"errors"
	"fmt"
	"maps"
	"strings"

	"mcserver/internal/mc"
)

// A servedShape is a shape with the cells that count as inside it.
type servedShape struct {
	Shape
	cells mc.CellSet
}

// WithCells returns a shape that lists those cells besides its own.
func WithCells(shape Shape, cells []mc.Cell) Shape {
	if len(cells) == 0 {
		return shape
	}
	all := mc.CellSet{}
	maps.Copy(all, CellsOf(shape))
	for _, cell := range cells {
		all[cell] = struct{}{}
	}
	return servedShape{shape, all}
}

// CellsOf returns the cells that count as inside a shape.
func CellsOf(shape Shape) mc.CellSet {
	served, _ := shape.(servedShape)
	return served.cells
}

// Cells returns the cells that any of the areas lists.
func (a Areas) Cells() mc.CellSet {
	all := mc.CellSet{}
	for _, shape := range a {
		maps.Copy(all, CellsOf(shape))
	}
	return all
}

// readCells reads the value of a "cells" property. That is a list of texts, or one
// text with separators, as tools that have no lists export it.
func readCells(value any) ([]mc.Cell, error) {
	items, isList := value.([]any)
	if !isList && value != nil {
		items = []any{value}
	}
	var cells []mc.Cell
	for _, item := range items {
		text, isText := item.(string)
		if !isText {
			return nil, errors.New(`"cells" must be a list of ECGIs and NCGIs, each in quotes`)
		}
		for word := range strings.FieldsFuncSeq(text, func(r rune) bool { return strings.ContainsRune(",; \t\r\n", r) }) {
			cell, err := mc.ParseCell(word)
			if err != nil {
				return nil, fmt.Errorf("cells: %w", err)
			}
			cells = append(cells, cell)
		}
	}
	return cells, nil
}
