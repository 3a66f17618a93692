package xmlbody_test

import (
	"fmt"
	"log"

	"mcserver/xmlbody"
)

// A radio writes an emergency alert with its position, and a server reads it.
func Example() {
	alert := xmlbody.Body{
		Service: xmlbody.MCVideo,
		Info:    &xmlbody.Info{RequestURI: "sip:fire@example.org", AlertInd: new(true)},
		Location: &xmlbody.Location{Report: &xmlbody.Report{
			Emergency: true,
			Position:  &xmlbody.Position{Lat: 48.8584, Lon: 2.2945},
		}},
	}
	contentType, data := alert.Marshal() // the Content-Type and the body of a SIP MESSAGE

	body, err := xmlbody.Parse(contentType, data)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("service:", body.Service)
	fmt.Println("group:", body.Info.RequestURI)
	fmt.Println("alert:", *body.Info.AlertInd)
	position := body.Location.Report.Position
	fmt.Printf("position: %.4f, %.4f\n", position.Lat, position.Lon)
	// Output:
	// service: mcvideo
	// group: sip:fire@example.org
	// alert: true
	// position: 48.8584, 2.2945
}
