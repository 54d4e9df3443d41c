// Sends requests at once over one HTTP/2 connection, and one to another site.
package main

import (
	"log"
	"net/http"
	"os"
	"strings"
	"sync"
)

func post(url, token string) {
	request, _ := http.NewRequest("POST", url, strings.NewReader("four"))
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		log.Fatal(err)
	}
	defer response.Body.Close()
	if response.StatusCode != 200 || response.ProtoMajor != 2 {
		log.Fatal(response.Proto, " ", response.Status)
	}
}

func main() {
	post("https://api.test/user", os.Getenv("API_TOKEN"))
	var all sync.WaitGroup
	for n := 0; n < 50; n++ {
		all.Add(1)
		go func() {
			defer all.Done()
			post("https://api.test/user", os.Getenv("API_TOKEN"))
		}()
	}
	all.Wait()
	post("https://other.test/open/user", "")
}
