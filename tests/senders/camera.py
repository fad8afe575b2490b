"""An RTSP camera on loopback: camera.py PORT PROTOCOLS PIPELINE. Every 25th slice is lost."""

import itertools
import sys

import gi

gi.require_version("Gst", "1.0")
gi.require_version("GstRtsp", "1.0")
gi.require_version("GstRtspServer", "1.0")
from gi.repository import GLib, Gst, GstRtsp, GstRtspServer  # noqa: E402


def lose_some(_factory, media):
    count = itertools.count()

    def probe(_pad, _info):
        index = next(count)
        lost = 40 < index < 360 and index % 25 == 0
        return Gst.PadProbeReturn.DROP if lost else Gst.PadProbeReturn.OK

    pad = media.get_element().get_by_name("pay0").get_static_pad("src")
    pad.add_probe(Gst.PadProbeType.BUFFER | Gst.PadProbeType.BUFFER_LIST, probe)


port, protocols, pipeline = sys.argv[1:]
Gst.init(None)
factory = GstRtspServer.RTSPMediaFactory(launch=f"( {pipeline} )", bind_mcast_address=False)
factory.set_protocols(getattr(GstRtsp.RTSPLowerTrans, protocols))
factory.connect("media-configure", lose_some)
role = "user, media.factory.access=true, media.factory.construct=true"
factory.add_role_from_structure(Gst.Structure.new_from_string(role))
token = GstRtspServer.RTSPToken()
token.set_string("media.factory.role", "user")
auth = GstRtspServer.RTSPAuth()
auth.set_supported_methods(GstRtsp.RTSPAuthMethod.DIGEST)
auth.add_digest("admin", "s3/cret", token)
server = GstRtspServer.RTSPServer(address="127.0.0.1", service=port)
server.set_auth(auth)
server.get_mount_points().add_factory("/main", factory)
server.attach(None)
print(server.get_bound_port(), flush=True)
GLib.MainLoop().run()
