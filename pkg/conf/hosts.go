package conf

// A Host is a UPS that the CGI programs may reach.
type Host struct {
	System      string // as written: "ups@host:port"
	Address     Address
	Description string
}

// ReadHosts reads hosts.conf.
func ReadHosts(path string) ([]Host, Problems, error) {
	lines, problems, err := lexFile(path)
	var hosts []Host
	const builtIn = " has no effect; the page is built in, and ?json serves pages of your own"
	applyDirectives(lines, []directive{
		{"MONITOR UPS[@HOST[:PORT]] [DESCRIPTION]", func(args []string, _ Pos) error {
			address, err := ParseAddress(args[0])
			if err == nil {
				hosts = append(hosts, Host{System: args[0], Address: address, Description: append(args, "")[1]})
			}
			return err
		}},
		noted("CUSTOM_TEMPLATE_LIST FILE", "CUSTOM_TEMPLATE_LIST"+builtIn, &problems),
		noted("CUSTOM_TEMPLATE_SINGLE FILE", "CUSTOM_TEMPLATE_SINGLE"+builtIn, &problems),
	}, &problems)
	return hosts, problems, err
}

// UpssetSwitch is the line in upsset.conf without which upsset.cgi does nothing.
const UpssetSwitch = "I_HAVE_SECURED_MY_CGI_DIRECTORY"

// ReadUpsset reads upsset.conf, and reports whether it holds [UpssetSwitch] alone on a line.
func ReadUpsset(path string) (secured bool, problems Problems, err error) {
	lines, problems, err := lexFile(path)
	for _, line := range lines {
		// Nothing looser will do: "… no" must not open the door.
		if len(line.Words) == 1 && line.Words[0] == UpssetSwitch {
			secured = true
		} else {
			problems.Addf(line.Pos, Ignored, "this line means nothing here; the only one that does is %s", UpssetSwitch)
		}
	}
	return secured, problems, err
}
