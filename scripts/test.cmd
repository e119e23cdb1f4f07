@echo off
rem Runs the tests, setting up whatever is missing first. Arguments go to pytest.
setlocal
call "%~dp0setup.cmd" test
if errorlevel 1 exit /b 1
cd /d "%~dp0.."
.venv\Scripts\python.exe -m pytest --numprocesses 3 --dist loadfile %*
