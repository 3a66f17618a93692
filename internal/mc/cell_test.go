package mc

import (
	"strings"
	"testing"
)

func TestEverySpellingOfACellIsOneCell(t *testing.T) {
	eutra, nr := strings.Repeat("01", 14), strings.Repeat("1010", 9)
	for want, spellings := range map[Cell][]string{
		Cell("234015" + eutra): {"234015" + eutra, " 23415" + eutra + "\n", "2340155555555", "234155555555", "2341500C35555555"},
		Cell("310260" + nr):    {"310260" + nr, "310260AAAAAAAAA", "310260aaaaaaaaa", "3102600000C3AAAAAAAAA"},
	} {
		for _, text := range spellings {
			if got, err := ParseCell(text); got != want || err != nil {
				t.Errorf("%q: got %s, %v", text, got, err)
			}
		}
	}
	for _, text := range []string{"", "234015", "234-15-1234567", "23401A" + eutra, "234015" + eutra + "1", "234015+555555", "23415555555G"} {
		if got, err := ParseCell(text); err == nil {
			t.Errorf("%q: got %s", text, got)
		}
	}
}
