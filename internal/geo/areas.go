package geo

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"mcserver/internal/charset"
)

// Areas are shapes by name. Features that share a name are one area.
type Areas map[string]Shape

// ParseAreas reads a GeoJSON FeatureCollection, or a lone Feature, in any
// encoding that editors save. Each feature needs a "name" property, and one
// with lines a "width": the full width in metres.
//
// clean is the same features for a map to draw: a UTF-8 FeatureCollection with
// closed rings, no altitudes, and no properties but "name" and "width".
func ParseAreas(data []byte) (areas Areas, clean []byte, err error) {
	text, err := charset.Decode(data, "")
	if err != nil {
		return nil, nil, fmt.Errorf("read GeoJSON: %w", err)
	}
	features, err := splitFeatures(text)
	if err != nil {
		return nil, nil, err
	}
	parts := map[string]union{}
	tidy := make([]object, 0, len(features))
	for i, raw := range features {
		var f feature
		if err := f.read(raw); err != nil {
			if f.name == "" {
				return nil, nil, fmt.Errorf("feature %d: %w", i+1, err)
			}
			return nil, nil, fmt.Errorf("feature %.80q: %w", f.name, err)
		}
		parts[f.name] = append(parts[f.name], f.parts...)
		tidy = append(tidy, object{"type": "Feature", "properties": f.tidyProperties, "geometry": f.tidyGeometry})
	}
	areas = make(Areas, len(parts))
	for name, shape := range parts {
		areas[name] = shape
	}
	if clean, err = json.Marshal(object{"type": "FeatureCollection", "features": tidy}); err != nil {
		return nil, nil, fmt.Errorf("write GeoJSON: %w", err)
	}
	return areas, clean, nil
}

func splitFeatures(text []byte) ([]json.RawMessage, error) {
	if len(bytes.TrimSpace(text)) == 0 {
		return nil, errors.New("the file is empty; it should hold a GeoJSON FeatureCollection")
	}
	var document struct {
		Type     string
		Features []json.RawMessage
	}
	err := json.Unmarshal(text, &document)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return nil, fmt.Errorf("line %d: not valid JSON: %w", lineAt(text, syntax.Offset), err)
	}
	switch {
	case err == nil && strings.EqualFold(document.Type, "FeatureCollection"):
		if document.Features == nil {
			return nil, errors.New(`the FeatureCollection has no "features" list`)
		}
		return document.Features, nil
	case err == nil && strings.EqualFold(document.Type, "Feature"):
		return []json.RawMessage{text}, nil
	}
	return nil, errors.New(`expected a GeoJSON FeatureCollection with a list of "features", or one Feature, each with a "name" property`)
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

	tidyProperties, tidyGeometry object
}

func (f *feature) read(raw json.RawMessage) error {
	var members struct {
		Properties object
		Geometry   *geometry
	}
	// Unmarshal carries on past a value of the wrong type, so the name is known even then.
	err := json.Unmarshal(raw, &members)
	f.properties = members.Properties
	switch name := f.property("name").(type) {
	case string:
		f.name = strings.TrimSpace(name)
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

func (f *feature) width() (float64, error) {
	value := f.property("width")
	if value == nil {
		return 0, errors.New(`a line needs a "width" property, in metres`)
	}
	text := strings.TrimSpace(fmt.Sprint(value))
	width, err := strconv.ParseFloat(strings.TrimSpace(strings.TrimSuffix(text, "m")), 64)
	finite := !math.IsNaN(width) && !math.IsInf(width, 0)
	if err != nil || !finite || width <= 0 {
		return 0, fmt.Errorf("width %.40q is not a number of metres above 0, such as 40 or 12.5", text)
	}
	return width, nil
}
