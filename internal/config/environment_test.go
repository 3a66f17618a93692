package config

import "testing"

func TestEnvironmentFileAsSystemdReadsIt(t *testing.T) {
	const text = "# A=comment\r\nPLAIN = a b#c$d \r\n;B=comment\nSINGLE='a\\\nC=b'\nDOUBLE=\"a\\\"\\n\"\nLONG=a\\\nb\nEMPTY=\nnonsense\n"
	equal(t, "variables", parseEnvironment(text),
		map[string]string{"PLAIN": "a b#c$d", "SINGLE": "a\\\nC=b", "DOUBLE": `a"\n`, "LONG": "ab", "EMPTY": ""})
}

func TestTheProcessOutranksTheEnvironmentFile(t *testing.T) {
	t.Setenv("TEST_TOKEN", "process")
	c := mustLoad(t, head+"admin: {token: '${TEST_TOKEN}', read_token: '${TEST_READ}'}", files{"environment": "TEST_TOKEN=file\nTEST_READ=read"})
	equal(t, "tokens", []string{c.Admin.Token, c.Admin.ReadToken}, []string{"process", "read"})
}

func TestLineEndsOnSecrets(t *testing.T) {
	t.Setenv("SECRET", " pass word\r\n")
	c := mustLoad(t, head+`
admin: {token: "${SECRET}", read_token: "\n"}
users: {id: a, password: "${SECRET}"}
cluster: {node: a, listen: ":1", peers: "b:1", secret: "${SECRET}"}`, nil)
	equal(t, "secrets", []string{c.Admin.Token, c.Admin.ReadToken, c.Directory.UserNamed("a").Credentials.Password, c.Cluster.Secret},
		[]string{" pass word", "", " pass word", " pass word\r\n"})
	equal(t, "warnings", c.Warnings, []string{
		"site.yaml:3: admin.read_token: the value is empty, so this credential is off",
		"site.yaml:5: cluster.secret: the secret holds a line end, which counts as part of it; every node must have the same",
	})
}
