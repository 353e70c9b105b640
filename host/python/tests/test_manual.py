"""The Python of the manual runs as it is printed."""

from samples import run_page


def test_the_page_on_python():
    run_page("docs/python.md")


def test_the_readme():
    run_page("README.md")
