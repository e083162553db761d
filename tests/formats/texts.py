"""One earthquake, one station and one model, typed out in each program's layout.

The earthquake is at 7.25° S, 107.5° E and 2.5 km on 2023-12-31 at 23:59:57.25, with magnitude 1.3.
Its picks run over midnight. The columns are those of each format's manual.
"""

import json


def card(**fields):
    """A line with each text at its first column: ``c12="x"`` puts x in column 12."""
    line = ""
    for key, text in fields.items():
        assert len(line) < int(key[1:])
        line = line.ljust(int(key[1:]) - 1) + text
    return line + "\n"


_SEISAN = (
    "RESET TEST(02)=500.0\n\n"
    + card(c3="AB1", c7=" 712.00S", c15="10730.00E", c24="1250")
    + "\n  4.0       0.0    2.3\n  5.0       1.5    2.9    N\n\n15.0 1100.2200. 1.74\nTES\n"
)
_HYPO71_EVENT = card(
    c1="231231 2359", c12=" 57.25", c18="  7S15.00", c27=" 107E30.00", c37="   2.50"
)
_HYPO71_EVENT = _HYPO71_EVENT.rstrip() + "   1.30\n"
_IMS = (
    "DATA_TYPE BULLETIN IMS1.0:short\nA bulletin\nEvent ev1 Java\n\n"
    "   Date       Time        Err   RMS Latitude Longitude  Smaj  Smin  Az Depth   Err\n"
    + card(c1="2023/12/31", c12="23:59:57.25", c37=" -7.2500", c46=" 107.5000", c72="  2.5")
    + card(c2="(#PRIME)")
    + card(c1="2023/12/31", c12="23:59:55.00", c37=" -7.9000", c46=" 107.9000", c72=" 33.0")
    + "\nMagnitude  Err Nsta Author      OrigID\n"
    + card(c1="ML", c7=" 1.3")
    + "\nSta     Dist  EvAz Phase        Time      TRes  Azim AzRes   Slow   SRes Def   SNR\n"
    + card(c1="AB1", c20="P", c29="23:59:58.770", c100="mdi")
    + card(c1="AB1", c20="S", c29="00:00:00.100", c100="m_e")
    + card(c1="CD22", c20="P", c29="00:00:00.650", c100="mdi")
    + card(c1="CD22", c20="S", c29="00:00:03.160", c100="m__")
    + "\nSTOP\n"
)


def _points(coordinates, **properties):
    geometry = {"type": "Point", "coordinates": coordinates}
    feature = {"type": "Feature", "properties": properties, "geometry": geometry}
    return json.dumps({"type": "FeatureCollection", "features": [feature]}, indent=1)


TEXTS = {
    ("picks", "gad"): (
        "2312312359,AB1,58.770,-,I,00.100,I\n2401010000 CD22\t0.65 - I 3.16 I\n\n999999999\n"
    ),
    ("picks", "hypoinverse"): (
        f"{'202312312359572507S1500107E3000  250':136}       ev1L130\n"
        "AB1  XX  HHZ IPD0202312312359 5877        6010IS 0\n$shadow\n"
        "CD22 XX  HHZ IPD2202312312359 6065\n"
        f"CD22 XX  HHN    4202312312359    0        6316IS 4\n{'ev1':>72}\n"
    ),
    ("stations", "nonlinloc"): "TRANS GLOBAL\nGTSRCE AB1 LATLONDM 7 12.0 S 107 30.0 E 0.25 1.5\n",
    ("stations", "velest"): (
        "(a4,f7.4,a1,1x,f8.4,a1,1x,i4,1x,i1,1x,i3,1x,f5.2,2x,f5.2)\n"
        "AB1  7.2000S 107.5000E 1250 1   1  0.00   0.00\n"
    ),
    ("stations", "gad"): " 1   (i2)\nAB1   776.061  9203.385  -1.250  (a3,2x,3f10.3)\n",
    ("velocity", "nonlinloc"): "# model\nLAYER 0.0 4.0 0 2.3 0 2.7 0\nLAYER 1.5 5.0 0 2.9 0 2 0\n",
    ("velocity", "velest"): (
        " title\n 2   vel,depth\n 4.00   0.00  1.000  P\n 5.00   1.50  1.000\n"
        " 2\n 2.30  0.00  1.0\n 2.90  1.50  1.0\n"
    ),
    ("velocity", "gad"): (
        "nzLayer : 2  (15x,i4)\nzLayer : 1.5  (15x,5f8.3)\n"
        "VpL(nzLayer+1): 4.0 5.0\nVsL(nzLayer+1): 2.3 2.9\n"
    ),
    ("events", "fdsn"): (
        "#EventID|Time|Latitude|Longitude|Depth/km|Author|MagType|Magnitude|EventLocationName\n"
        "ev1|2023-12-31T23:59:57.25|-7.25|107.5|2.5|a|ML|1.3|JAVA, INDONESIA\n"
    ),
    ("picks", "ims"): _IMS,
    ("picks", "simulps"): (
        _HYPO71_EVENT + "AB1 IPD0  1.52AB1 ES 1  1.33CD22IPD2  3.40\nCD22 S 3  2.51\n0\n"
    ),
    ("picks", "hypo71"): (
        card(c1="AB1 IPD0", c10="2312312359", c20="58.77", c32="60.10", c37="IS 0")
        + card(c1="CD22IPD2", c10="2401010000", c20=" 0.65", c32=" 3.16", c37="ES 1")
        + card(c18="10")
    ),
    ("stations", "seisan"): _SEISAN,
    ("stations", "hypoinverse"): "".join(
        card(c1="AB1", c7="XX", c11=channel, c16=" 7 12.0000S", c27="107 30.0000E", c39="1250")
        for channel in ("HHZ", "HHN")
    ),
    ("stations", "simulps"): " -7 -12.00 -107 -30.00 0.0\n1\n  AB1  7S12.00 107E30.00 1250\n",
    ("stations", "gis"): _points([107.5, -7.2, 1250], station="AB1"),
    ("stations", "hypodd"): "AB1 -7.2 107.5 1250\n",
    ("velocity", "seisan"): _SEISAN,
    ("velocity", "nd"): "0 4 2.3 2.5\n1.5 4 2.3 2.5\nmantle\n1.5 5 2.9 2.7\n30 5 2.9 2.7\n",
    ("events", "hypo71"): _HYPO71_EVENT,
    ("events", "hypoinverse"): card(c1="202312312359572507S1500107E3000  250", c147="L130"),
    ("events", "growclust"): "2023 12 31 23 59 57.250 -7.25 107.5 2.5 1.3 0.1 0.2 0.05 17\n",
    ("events", "hypodd-events"): "20231231 23595725 -7.25 107.5 2.5 1.3 0.1 0.2 0.05 17 0\n",
    ("events", "quakemigrate"): (
        "EventID,DT,X,Y,Z,COA,COA_NORM,ML\n"
        "20231231235957250,2023-12-31T23:59:57.250000Z,107.5,-7.25,2.5,3.1,2.2,1.3\n"
    ),
    ("events", "gis"): _points(
        [107.5, -7.25], id="ev1", time="2023-12-31T23:59:57.25Z", depth_km=2.5, magnitude=1.3
    ),
}
