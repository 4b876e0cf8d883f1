"""The figures of the classic model.

It is that of Böcker and Dührkop (J Cheminform 8:5, 2016), with the figures of SIRIUS 3.5's default profile.
"""

import json
from pathlib import Path
from typing import Any

CLASSIC: dict[str, Any] = json.loads(Path(__file__).with_name("classic.json").read_text(encoding="utf-8"))
