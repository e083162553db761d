"""``streamlit run app.py [DIR]``: the dashboard of a project, by default that of the demo."""

from hypobase.dashboard.main import main

main()
