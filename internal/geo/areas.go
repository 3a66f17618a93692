package geo

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/paulmach/orb"
	"golang.org/x/text/unicode/norm"

	"mcserver/internal/charset"
	"mcserver/internal/mc"
)

// Areas are shapes by name. Features that share a name are one area.
type Areas map[string]Shape

// Find returns the area of that name, however its accents and spaces are encoded.
func (a Areas) Find(name string) (Shape, bool) {
	shape, ok := a[areaName(name)]
	return shape, ok
}

// areaName gives one spelling to names that look the same.
func areaName(name string) string { return norm.NFC.String(strings.Join(strings.Fields(name), " ")) }

// An AreaFile is what a GeoJSON file holds.
type AreaFile struct {
	Areas Areas
	// Clean is the same features for a map to draw: a UTF-8 FeatureCollection in WGS 84 with
	// closed rings, outlines before their holes, no altitudes, and only the properties that were used.
	Clean []byte
	// Warnings name the features that were read, but perhaps not as they were meant.
	Warnings []string
}

// ParseAreas is ParseAreaFile without the warnings, for GeoJSON that no operator wrote.
func ParseAreas(data []byte) (areas Areas, clean []byte, err error) {
	file, err := ParseAreaFile(data)
	return file.Areas, file.Clean, err
}

// ParseAreaFile reads a GeoJSON FeatureCollection, or a lone Feature, in any
// encoding that editors save. Each feature needs a "name" property, one with
// lines a "width", and one with points a "radius", both in metres.
func ParseAreaFile(data []byte) (AreaFile, error) {
	text, err := charset.Decode(data, "")
	if err != nil {
		return AreaFile{}, fmt.Errorf("read GeoJSON: %w", err)
	}
	list, system, err := splitFeatures(text)
	if err != nil {
		return AreaFile{}, err
	}
	parts, cells := map[string]union{}, map[string][]mc.Cell{}
	features := make([]*feature, len(list))
	tidy := make([]object, 0, len(list))
	for i, raw := range list {
		f := &feature{crs: system}
		if err := f.read(raw); err != nil {
			if f.name == "" {
				return AreaFile{}, fmt.Errorf("feature %d: %w", i+1, err)
			}
			return AreaFile{}, fmt.Errorf("feature %.80q: %w", f.name, err)
		}
		features[i] = f
		parts[f.name] = append(parts[f.name], f.parts...)
		cells[f.name] = append(cells[f.name], f.cells...)
		if len(f.parts) > 0 {
			tidy = append(tidy, object{"type": "Feature", "properties": f.tidyProperties, "geometry": f.tidyGeometry})
		}
	}
	file := AreaFile{Areas: make(Areas, len(parts)), Warnings: doubts(features)}
	for name, shape := range parts {
		file.Areas[name] = WithCells(shape, cells[name])
	}
	if file.Clean, err = json.Marshal(object{"type": "FeatureCollection", "features": tidy}); err != nil {
		return AreaFile{}, fmt.Errorf("write GeoJSON: %w", err)
	}
	return file, nil
}

func splitFeatures(text []byte) ([]json.RawMessage, crs, error) {
	if len(bytes.TrimSpace(text)) == 0 {
		return nil, "", errors.New("the file is empty; it should hold a GeoJSON FeatureCollection")
	}
	var document struct {
		Type     string
		Features []json.RawMessage
		CRS      crs
	}
	err := json.Unmarshal(text, &document)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return nil, "", fmt.Errorf("line %d: not valid JSON: %w", lineAt(text, syntax.Offset), err)
	}
	switch {
	case err == nil && strings.EqualFold(document.Type, "FeatureCollection"):
		if document.Features == nil {
			return nil, "", errors.New(`the FeatureCollection has no "features" list`)
		}
		return document.Features, document.CRS, nil
	case err == nil && strings.EqualFold(document.Type, "Feature"):
		return []json.RawMessage{text}, "", nil
	}
	return nil, "", errors.New(`expected a GeoJSON FeatureCollection with a list of "features", or one Feature, each with a "name" property`)
}

// lineAt returns the line of the last byte of text[:offset], with LF, CRLF or CR line ends.
func lineAt(text []byte, offset int64) int {
	before := text[:max(offset-1, 0)]
	return 1 + max(bytes.Count(before, []byte("\n")), bytes.Count(before, []byte("\r")))
}

// An object is a JSON object.
type object = map[string]any

// A feature is what has been read of one GeoJSON feature.
type feature struct {
	name       string
	properties object
	parts      []Shape
	cells      []mc.Cell
	crs        crs
	anchor     *orb.Point // its first position
	warnings   []string

	tidyProperties, tidyGeometry object
}

func (f *feature) read(raw json.RawMessage) error {
	var members struct {
		Properties object
		Geometry   *geometry
		CRS        crs
	}
	// Unmarshal carries on past a value of the wrong type, so the name is known even then.
	err := json.Unmarshal(raw, &members)
	f.properties, f.crs = members.Properties, cmp.Or(members.CRS, f.crs)
	switch name := f.property("name").(type) {
	case string:
		f.name = areaName(name)
	case float64:
		f.name = strconv.FormatFloat(name, 'f', -1, 64)
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
		return fmt.Errorf("%q cannot be a JSON %.40s", strings.ToLower(wrong.Field), wrong.Value)
	}
	switch {
	case err != nil:
		return errors.New("it is not a JSON object")
	case f.name == "":
		return errors.New(`it has no "name" property`)
	case members.Geometry == nil:
		return errors.New("it has no geometry")
	}
	f.tidyProperties = object{"name": f.name}
	if f.cells, err = readCells(f.property("cells")); err != nil {
		return err
	}
	if len(f.cells) > 0 {
		f.tidyProperties["cells"] = f.cells
	}
	f.tidyGeometry, err = f.readGeometry(*members.Geometry)
	return err
}

// property finds a property in any letter case, preferring the one given.
func (f *feature) property(name string) any {
	if value := f.properties[name]; value != nil {
		return value
	}
	for _, key := range slices.Sorted(maps.Keys(f.properties)) {
		if value := f.properties[key]; value != nil && strings.EqualFold(strings.TrimSpace(key), name) {
			return value
		}
	}
	return nil
}

func (f *feature) warnf(format string, args ...any) {
	warning := fmt.Sprintf("feature %.80q: %s", f.name, fmt.Sprintf(format, args...))
	if !slices.Contains(f.warnings, warning) {
		f.warnings = append(f.warnings, warning)
	}
}

// fixError is about how many metres a satellite fix is off. A smaller size was probably given in another unit.
const fixError = 5

// metres reads the property that gives a line or a point its size.
func (f *feature) metres(name, kind string) (float64, error) {
	value := f.property(name)
	if value == nil {
		return 0, fmt.Errorf("a %s needs a %q property, in metres", kind, name)
	}
	text := strings.TrimSpace(fmt.Sprint(value))
	size, err := strconv.ParseFloat(strings.TrimSpace(strings.TrimSuffix(text, "m")), 64)
	finite := !math.IsNaN(size) && !math.IsInf(size, 0)
	if err != nil || !finite || size <= 0 {
		return 0, fmt.Errorf("%s %.40q is not a number of metres above 0, such as 40 or 12.5", name, text)
	}
	for _, key := range []string{name + "_unit", name + "_units", name + "Unit", name + "Units"} {
		if unit, ok := f.property(key).(string); ok && !metreUnit.MatchString(unit) {
			f.warnf("its %s is read as %v metres, although %s says %.20q", name, size, key, unit)
		}
	}
	if size < fixError {
		f.warnf("its %s is %v metres, which is less than the error of a position", name, size)
	}
	f.tidyProperties[name] = size
	return size, nil
}

var metreUnit = regexp.MustCompile(`(?i)^(m|met(re|er)s?)?$`)
