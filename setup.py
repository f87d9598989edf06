"""Packaging for pip. colcon builds from CMakeLists.txt; both take their facts from package.xml."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

manifest = ElementTree.parse(Path(__file__).with_name("package.xml"))
maintainer = next(manifest.iter("maintainer"))

setup(
    name=manifest.findtext("name"),
    version=manifest.findtext("version"),
    description=manifest.findtext("description"),
    license=manifest.findtext("license"),
    maintainer=maintainer.text,
    maintainer_email=maintainer.get("email"),
    python_requires=">=3.10",
    install_requires=[
        "matplotlib>=3.5",
        "numpy>=1.21",
        "pyyaml>=5.4",
        "rich>=11.2",
        "rosbags>=0.11",
        "scipy>=1.8",
        "transforms3d>=0.3.1",
    ],
    packages=[*find_packages(include=["wsn_localization*"]), "wsn_localization.msg_definitions"],
    package_dir={"wsn_localization.msg_definitions": "msg"},
    package_data={"": ["*.css", "*.js", "*.msg", "py.typed"]},
    entry_points={"console_scripts": ["wsn = wsn_localization.cli.main:main"]},
)
