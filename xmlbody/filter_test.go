package xmlbody

import (
	"reflect"
	"testing"
)

func TestFilterExpressions(t *testing.T) {
	const group = `<include>//pidf:presence[@entity=&quot;sip:g@x&quot;]</include>`
	const call = `<include>//pidf:presence/pidf:additionalData/@pidf:groupCallOngoing</include>`
	for what, want := range map[string]Filter{
		``: {},
		`<include>//pidf:presence/pidf:tuple[@id="urn:uuid:1"]</include>`:               {Tuples: []string{"urn:uuid:1"}},
		`<include type="xpath"> //p:tuple[ @id = 'a' ] | //p:tuple[@id="b"] </include>`: {Tuples: []string{"a", "b"}},
		`<include>//pidf:note</include><exclude>//pidf:tuple[@id="a"]</exclude>`:        {},
		group:        {Entity: "sip:g@x"},
		group + call: {Entity: "sip:g@x", WithoutTuples: true},
		group + call + `<include>//pidf:presence/pidf:tuple/pidf:status</include>`: {Entity: "sip:g@x"},
	} {
		body, err := Parse(filterType, []byte(`<filter-set xmlns="`+filterNS+`"><ns-bindings/><filter id="1"><what>`+what+`</what></filter></filter-set>`))
		if err != nil || !reflect.DeepEqual(body.Filter, &want) {
			t.Errorf("%s gives %+v, %v", what, body.Filter, err)
		}
		if again, err := Parse(body.Marshal()); err != nil || !reflect.DeepEqual(again.Filter, &want) {
			t.Errorf("%s, written and read again, gives %+v, %v", what, again.Filter, err)
		}
	}
}
