package e2e

import (
	"fmt"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/groupserver/groupserver/internal/secret"
)

// shipped is a group that runs as one of the files in packaging says.
type shipped struct {
	*group
	bridge *bridge
	secret []byte
	nodes  []*node
}

// newShipped returns nil where newBridge does.
func newShipped(t *testing.T) *shipped {
	t.Parallel()
	skipUnderRace(t)
	b := newBridge(t)
	if b == nil {
		return nil
	}
	s := &shipped{group: &group{t: t, secretFile: filepath.Join(t.TempDir(), "secret")}, bridge: b, secret: []byte(secret.Generate())}
	s.saveSecrets(string(s.secret))
	return s
}

// addHosts returns their /etc/hosts.
func (s *shipped) addHosts(names ...string) (hosts string) {
	for _, name := range names {
		s.nodes = append(s.nodes, &node{host: s.bridge.newHost(), group: s.group})
		hosts += s.nodes[len(s.nodes)-1].host.ip + " " + name + "\n"
	}
	return hosts
}

// expectService wants a whole group of three that asks for tokens, and a clean end of each process.
func (s *shipped) expectService() {
	t := s.t
	for _, n := range s.nodes {
		await(t, func() error {
			status, err := endpoints(t, n).Status(t.Context())
			return unless(status.Whole() && len(status.Replicas) == 3, "%s says %s, error %v", n.name, status.JSON, err)
		})
		s.awaitHTTP(n, "/v1/status", http.StatusUnauthorized)
	}
	token, err := s.nodes[0].token(t.Context())
	must(t, err)
	cli(t, "", "pub", "news", "7", "--url", s.nodes[0].url(), "--token", token)
	if event := cli(t, "", "sub", "news", "--after", "0", "--count", "1", "--url", s.nodes[2].url(), "--token", token); !strings.Contains(event, `"data":7`) {
		t.Errorf("sub printed %s", event)
	}
	for _, n := range s.nodes {
		n.terminate()
	}
}

func expectReplicaIn(t *testing.T, dir string) {
	if _, err := os.Stat(filepath.Join(dir, "identity")); err != nil {
		t.Errorf("the replica's data is not on its volume: %v", err)
	}
}

func TestShippedComposeFile(t *testing.T) {
	if s := newShipped(t); s != nil {
		s.runCompose(readDockerfile(t))
	}
}

func (s *shipped) runCompose(image *image) {
	t := s.t
	var files []struct {
		Services map[string]struct {
			Command, Volumes, Ports, Secrets []string
			Environment                      map[string]string
		}
		Volumes, Secrets map[string]any
	}
	readYAML(t, "packaging/compose.yaml", &files)
	file := files[0]
	names := slices.Sorted(maps.Keys(file.Services))
	hosts := s.addHosts(names...)
	for i, name := range names {
		service, n, j := file.Services[name], s.nodes[i], image.unpack(t, hosts)
		for _, secret := range service.Secrets {
			if file.Secrets[secret] != nil {
				j.write("/run/secrets/"+secret, s.secret)
			}
		}
		var env []string
		for variable, value := range service.Environment {
			env = append(env, variable+"="+value)
		}
		volume, path, _ := strings.Cut(service.Volumes[0], ":")
		if _, free := file.Volumes[volume]; !free || len(volume) == 1 { // Compose takes one letter for a Windows drive.
			t.Errorf("%s has no volume of its own", name)
		}
		delete(file.Volumes, volume)
		n.listen = n.host.ip + service.Ports[0][strings.LastIndex(service.Ports[0], ":"):]
		n.process = n.host.start(t, name, image.command(j, env, service.Command))
		defer expectReplicaIn(t, j.root+path)
	}
	s.expectService()
}

// manifest has the fields of a Service and of a StatefulSet.
type manifest struct {
	Kind     string
	Metadata struct{ Name string }
	Spec     struct {
		ClusterIP, ServiceName, PodManagementPolicy string
		PublishNotReadyAddresses                    bool
		Selector                                    map[string]any
		Ports                                       []struct{ TargetPort string }
		Replicas                                    int
		VolumeClaimTemplates                        []manifest
		Template                                    struct {
			Metadata struct{ Labels map[string]any }
			Spec     struct {
				SecurityContext struct{ FSGroup uint32 }
				Containers      []podContainer
				Volumes         []struct {
					Name   string
					Secret struct{ SecretName string }
				}
			}
		}
	}
}

type podContainer struct {
	Args []string
	Env  []struct {
		Name      string
		ValueFrom struct{ FieldRef struct{ FieldPath string } }
	}
	Ports []struct {
		Name          string
		ContainerPort int
	}
	ReadinessProbe, LivenessProbe struct{ HTTPGet struct{ Path, Port string } }
	VolumeMounts                  []struct{ Name, MountPath string }
}

func (c podContainer) addr(h *host, portName string) string {
	for _, port := range c.Ports {
		if port.Name == portName {
			return fmt.Sprint(h.ip, ":", port.ContainerPort)
		}
	}
	return "no port " + portName
}

func TestShippedStatefulSet(t *testing.T) {
	s := newShipped(t)
	if s == nil {
		return
	}
	var manifests []manifest
	readYAML(t, "packaging/kubernetes.yaml", &manifests)
	find := func(kind, name string) manifest {
		i := slices.IndexFunc(manifests, func(m manifest) bool { return m.Kind == kind && m.Metadata.Name == name })
		must(t, unless(i >= 0, "there is no %s %s", kind, name))
		return manifests[i]
	}
	set := find("StatefulSet", "groupserver")
	pod, front, peers := set.Spec.Template, find("Service", "groupserver").Spec, find("Service", set.Spec.ServiceName).Spec
	if set.Spec.PodManagementPolicy != "Parallel" || peers.ClusterIP != "None" || !peers.PublishNotReadyAddresses {
		t.Fatal("the pods would not find each other before one is ready")
	}
	if !maps.Equal(front.Selector, pod.Metadata.Labels) || !maps.Equal(peers.Selector, pod.Metadata.Labels) {
		t.Fatal("a Service does not select the pods")
	}
	var names []string
	for i := range set.Spec.Replicas {
		names = append(names, fmt.Sprintf("%s-%d.%s", set.Metadata.Name, i, set.Spec.ServiceName))
	}
	image, hosts, c := readDockerfile(t), s.addHosts(names...), pod.Spec.Containers[0]
	creation := regexp.MustCompile(`kubectl create secret generic (\S+) --from-file=(\w+)=`).FindStringSubmatch(readGuide(t))
	for i, n := range s.nodes {
		j, name := image.unpack(t, hosts), strings.Split(names[i], ".")[0]
		for _, mount := range c.VolumeMounts {
			if volume := pod.Spec.Volumes[0]; mount.Name == volume.Name && volume.Secret.SecretName == creation[1] {
				j.write(mount.MountPath+"/"+creation[2], s.secret)
			} else if mount.Name == set.Spec.VolumeClaimTemplates[0].Metadata.Name {
				j.mkdir(mount.MountPath, pod.Spec.SecurityContext.FSGroup)
				j.mkdir(mount.MountPath+"/lost+found", 0)
				defer expectReplicaIn(t, j.root+mount.MountPath)
			}
		}
		// Kubernetes sets these for the Service.
		env := []string{"GROUPSERVER_PORT=tcp://" + clientIP + ":7400", "GROUPSERVER_SERVICE_HOST=" + clientIP, "GROUPSERVER_SERVICE_PORT=7400"}
		args := strings.Join(c.Args, "\n")
		for _, variable := range c.Env {
			if variable.ValueFrom.FieldRef.FieldPath == "metadata.name" {
				args = strings.ReplaceAll(args, "$("+variable.Name+")", name)
			}
		}
		n.listen = c.addr(n.host, front.Ports[0].TargetPort)
		n.process = n.host.start(t, name, image.command(j, env, strings.Split(args, "\n")))
		if i == 0 { // Alone, it must be left alive and get no clients.
			live, ready := c.LivenessProbe.HTTPGet, c.ReadinessProbe.HTTPGet
			s.awaitHTTP(&node{process: n.process, listen: c.addr(n.host, live.Port)}, live.Path, http.StatusOK)
			s.awaitHTTP(&node{process: n.process, listen: c.addr(n.host, ready.Port)}, ready.Path, http.StatusServiceUnavailable)
		}
	}
	s.awaitHTTP(s.nodes[0], c.ReadinessProbe.HTTPGet.Path, http.StatusOK)
	s.expectService()
}

// The unit runs on the guide's settings, with the gateway brought out where the test can reach it.
func TestShippedSystemdUnit(t *testing.T) {
	s := newShipped(t)
	if s == nil {
		return
	}
	unit := string(readFile(t, moduleRoot, "packaging/debian/groupserver.service"))
	setting := func(key string) string {
		return regexp.MustCompile(`(?m)^` + key + `=(.*)`).FindStringSubmatch(unit)[1]
	}
	start, state := strings.Fields(setting("ExecStart")), "/var/lib/"+setting("StateDirectory")
	guide := strings.ReplaceAll(readGuide(t), guideSubnet, subnet)
	config := regexp.MustCompile(`(?s)cat > (\S+\.toml) <<EOF\n(.*?)EOF`).FindStringSubmatch(guide)
	secretPath := regexp.MustCompile(`install .* group.secret (\S+)`).FindStringSubmatch(guide)[1]
	s.addHosts(guideHosts...)
	var again *exec.Cmd
	for i, n := range s.nodes {
		const anyUser = 999
		j := newJail(t, anyUser)
		j.addTestBinary("/usr/bin/groupserver")
		j.mkdir(state, anyUser)
		j.write(secretPath, s.secret)
		j.write(config[1], []byte(strings.ReplaceAll(config[2], "$(hostname -s)", guideHosts[i])))
		n.listen = n.host.ip + ":7400"
		n.process = n.host.start(t, guideHosts[i], j.command([]string{"GROUPSERVER_LISTEN=" + n.listen}, start...))
		again = j.command(nil, start...)
		defer expectReplicaIn(t, j.root+state)
	}
	s.expectService()

	crashed := s.nodes[len(s.nodes)-1].host.startBrief(t, "to be crashed", again)
	crashed.awaitLog("starting")
	crashed.signal(syscall.SIGQUIT) // Go ends as it does after a panic.
	status := crashed.wait()
	exempt := regexp.MustCompile(fmt.Sprintf(`(?m)^(RestartPrevent|Success)ExitStatus=.*\b%d\b`, status)).FindString(unit)
	if status == 0 || exempt != "" || setting("Restart") != "on-failure" {
		t.Errorf("a crash gives status %d, after which the unit does not restart: %s", status, exempt)
	}
}

func TestShippedScriptRefusesBadArguments(t *testing.T) {
	t.Parallel()
	for args, want := range map[string]string{"": "VERSION", "v1": "such as 0.1.0", "0.1.0 plan9/amd64": "is no target"} {
		p := localhost.startBrief(t, "build.sh", command(filepath.Join(moduleRoot, "packaging/build.sh"), strings.Fields(args)...))
		if status := p.wait(); status != 2 || !strings.Contains(p.log(), want) {
			t.Errorf("%q gives status %d, want 2 and %q", args, status, want)
		}
	}
}
