package config

import (
	"strings"
	"testing"
)

func TestCSVAsPeopleSaveIt(t *testing.T) {
	want := mustLoad(t, head+responder+`
users:
  - {id: "sip:a@example.org", role: responder, organization: "Sécurité, nord", functional_aliases: ["tel:+1", "tel:2"]}
  - {id: "sip:b@example.org", disabled: true}
groups: [{id: "tel:g", members: "sip:a@example.org"}]`, nil).Directory.Fingerprint()
	const (
		plain = "id,role,organization,password,groups,aliases,disabled\n" +
			"sip:a@example.org,responder,\"Sécurité, nord\",${x},tel:g,tel:+1 tel:2,\n" +
			"sip:b@example.org,,,,,,true\n"
		semicolons = "MCPTT ID;Role;Organisation;PASSWORD;Groups;Functional aliases;Disabled;;\n;;;;;;;;\n\n" +
			" sip:a@example.org ; Responder;Sécurité, nord;${x}; \"tel:g\";\"tel:+1;ext=5;tel:2\";FALSE;;\n" +
			"sip:b@example.org;;;;;;TRUE"
	)
	for name, csv := range map[string]string{
		"plain":                 plain,
		"mark and CRLF":         "\ufeff" + strings.ReplaceAll(plain, "\n", "\r\n"),
		"CR":                    strings.ReplaceAll(plain, "\n", "\r"),
		"title":                 "Radios, by \"id\"\n,,\n" + plain,
		"other spaces, accents": strings.Replace(plain, "é, nord", "e\u0301,\u00a0\nnord", 1),
		"semicolons":            semicolons,
		"separator hint":        "sep=;\n" + semicolons,
		"tabs in UTF-16":        utf16(strings.Replace(strings.ReplaceAll(plain, ",", "\t"), "\t nord", ", nord", 1)),
		"a column of its own":   strings.ReplaceAll("Badge,"+plain, "\ns", "\n7,s"),
	} {
		d := mustLoad(t, withCSV, files{"users.csv": csv}).Directory
		equal(t, name, d.Fingerprint(), want)
		equal(t, name, d.UserNamed("a").Credentials.Password, "${x}")
	}
}

func TestCSVFaults(t *testing.T) {
	const site = withCSV + "users: [{id: 'tel:y', password: hunter2}]\ngroups: [{id: 'tel:g'}]\n"
	for csv, want := range map[string]string{
		"":                                      "1: id: none of the first 20 rows is a header",
		"tel:a,responder\n":                     "1: id: none of the first 20 rows is a header",
		"title\nid,pasword\n":                   "2: pasword: unknown column; did you mean password?",
		"id\n4.47E+11\n":                        "2: id: a spreadsheet has rounded this number",
		"id,enabled\na,perhaps\n":               `2: enabled: "perhaps": expected true or false`,
		"id,role,Role\n":                        "1: role: the column is given twice",
		"id,name\ntel:a,Caf\xe9 Café\n":         "2: this line is not valid UTF-8",
		"id,organization\ntel:a,Fire, Rescue\n": "2: cell 3 is in no named column",
		"id,organization\ntel:a,\"Fire\n\n":     `2: extraneous or missing " in quoted-field`,
		"id,role\n\n,responder\n":               "3: id: a value is required",
		"id\ntel:a\ntel:a\n":                    "3: id: tel:a already names the user at users.csv:2",
		"id,role\ntel:a,pilot\n":                `2: role: "pilot": there is no such role`,
		"id,role,password\ntel:a,hunter2\n":     "2: role: the value: there is no such role",
		"id,groups\ntel:a,tel:g|tel:h\n":        "2: groups: there is no group tel:h",
		"id,password\ntel:y,other\n":            "2: password: this conflicts with what another source gives for the entry at site.yaml:4",
	} {
		wantFault(t, site, files{"users.csv": csv}, "users.csv:"+want)
	}
}

func FuzzCSV(f *testing.F) {
	f.Add(mustRead(f, example("provisioning/users.csv")))
	f.Add("title\nID;groups\n\"tel:a\";tel:g;x=1|tel:h\n")
	f.Fuzz(func(t *testing.T, csv string) {
		if _, faults := load(t, withCSV, files{"users.csv": csv}); faults != "" && !strings.HasPrefix(faults, "users.csv:") {
			t.Errorf("the error names no file: %s", faults)
		}
	})
}

func TestSpreadsheetsAsTheyAre(t *testing.T) {
	want := mustLoad(t, head+responder+`
users:
  - {id: "sip:1001@example.org", role: responder, organization: München, max_affiliations: 5}
  - {id: "sip:b@example.org", disabled: true}
groups: [{id: "sip:fire@example.org", members: "sip:1001@example.org"}]`, nil).Directory.Fingerprint()
	const rows = "1001,responder,München,fire,5,true\nb,,,,,false\n"
	const header = "id,role,organization,groups,max_affiliations,enabled\n"
	for name, c := range map[string]struct{ csv, warning string }{
		"bare names":    {header + rows, ""},
		"addresses":     {header + "1001@Example.org,responder,München,fire@example.org,5,\nb@example.org,,,,,no\n", ""},
		"other headers": {"User Name,Role,Org,TalkGroups,Max. affiliations,Active?\n" + rows, ""},
		"a title":       {"User\n" + header + rows, ""},
		"floats":        {header + "1001.0,responder,München,fire,5.0,1.0\nb,,,,,0.0\n", ""},
		"decimal comma": {header + strings.Replace(rows, "5", `"5,00"`, 1), ""},
		"an exponent":   {header + strings.Replace(rows, "5", "5.00E+00", 1), ""},
		"joined":        {header + strings.Replace(rows, "\n", "\n"+header, 1), ""},
		"Windows-1252":  {header + strings.Replace(rows, "ü", "\xfc", 1), "users.csv:2: the file is not UTF-8, and is read as Windows-1252"},
		"two IDs":       {"Email," + header + "x@mail.example," + strings.Replace(rows, "\nb", "\n,b", 1), `users.csv:1: email: skipped, since the column "id" gives the id`},
		"a total":       {header + rows + "Total,,,,5,\n", "users.csv:4: skipped, since it looks like a row of totals"},
		"a subtotal":    {header + strings.Replace(rows, "\n", "\nFire Count:,1,,,\"5,0\",\n", 1), "users.csv:3: skipped"},
		"a count":       {"Name," + header + "," + strings.Replace(rows, "\nb", "\n,b", 1) + "Grand total,2\n", "users.csv:4: skipped"},
		"a date":        {"Date," + header + "today," + strings.Replace(rows, "\nb", "\n,b", 1), "users.csv:1: date: unknown column, skipped"},
	} {
		got := mustLoad(t, withCSV, files{"users.csv": c.csv})
		equal(t, name, got.Directory.Fingerprint(), want)
		wantOnly(t, name, got.Warnings, c.warning)
	}
}

func TestCSVWarnings(t *testing.T) {
	for csv, want := range map[string]string{
		"id,role\n,\n":                        "users.csv:1: there is no user below the header",
		"id,password\na,1234.0\n":             "users.csv:2: password: this looks like a number",
		"id,groups\na,Fire North|Police\n":    "users.csv:2: groups: a space separates two names",
		"id,name\na,A\nb,B\nYhteensa,2\n":     "users.csv:4: id: unlike the others, the last row has only an ID",
		"id,name\na,A\nb,B\nc@example.org,\n": "",
		"id,name\na,A\nb,\nc,C\nd,\n":         "",
		"id,name\nsum,Sum Yi\n1001,Total\n":   "",
		"id,password\ncount,1234\n":           "",
		"id,groups\na,\"north, south\"\n":     "",
	} {
		wantOnly(t, csv, mustLoad(t, withCSV, files{"users.csv": csv}).Warnings, want)
	}
}

func TestAShiftedPasswordIsNotShownAsAName(t *testing.T) {
	wantFault(t, withCSV+"groups: [{id: fire}]", files{"users.csv": "id,groups,password\na,hunter2\n"}, "users.csv:2: groups: there is no such group;")
}
