"""Print each dependency of fragtree and of its users' extras, pinned to its lowest declared version."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text("utf-8"))["project"]
extras = (needs for name, needs in project["optional-dependencies"].items() if name not in ("test", "dev"))
for requirement in [*project["dependencies"], *(need for needs in extras for need in needs)]:
    if not (found := re.match(r"(.+?)>=([\w.]+)", requirement)):
        raise SystemExit(f"{requirement} declares no lowest version")
    print(f"{found[1]}=={found[2]}")
