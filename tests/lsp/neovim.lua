-- Does in Neovim what a user would, and prints what it shows.
local function ask(method, line, column)
  local params = { textDocument = { uri = vim.uri_from_bufnr(0) }, position = { line = line, character = column } }
  local _, answer = next(vim.lsp.buf_request_sync(0, method, params, 30000))
  return answer.result
end

local function wait(condition)
  local found
  assert(vim.wait(60000, function() found = condition() return found and true or false end, 20), debug.traceback())
  return found
end

local function marks_in(buffer) return vim.api.nvim_buf_get_extmarks(buffer, -1, 0, -1, { details = true }) end

local function highlighted_parameter()
  for _, buffer in ipairs(vim.tbl_map(vim.api.nvim_win_get_buf, vim.api.nvim_list_wins())) do
    for _, mark in ipairs(marks_in(buffer)) do
      if mark[4].hl_group == "LspSignatureActiveParameter" then
        return vim.api.nvim_buf_get_lines(buffer, mark[2], mark[2] + 1, true)[1]:sub(mark[3] + 1, mark[4].end_col)
      end
    end
  end
end

local function drawn_verdict()
  for _, mark in ipairs(marks_in(0)) do
    for _, text in ipairs(mark[4].virt_text or {}) do
      if text[2] == "LspInlayHint" and text[1] ~= "proving" then return text[1] end
    end
  end
end

local shown = { filetypes = {} }
vim.cmd("edit lib/gain.lus")
shown.error = wait(function() return vim.diagnostic.get(0)[1] end).message
shown.hover = ask("textDocument/hover", 1, 4).contents.value
vim.cmd("%s/oops/1/ | write")
shown.verdict = wait(function()
  vim.cmd("redraw!")
  local lens = vim.lsp.codelens.get(vim.lsp.codelens.enable and { bufnr = 0 } or vim.api.nvim_get_current_buf())[1]
  local title = lens and (lens.lens or lens).command.title
  return title ~= "proving" and title
end)
if vim.fn.has("nvim-0.10") == 1 then
  shown.hint = wait(function() vim.cmd("redraw!") return drawn_verdict() end)
end

for _, project in ipairs({ ".", "../second" }) do -- a folder, and then a repository
  vim.cmd("edit " .. project .. "/lib/gain.lus")
  vim.api.nvim_win_set_cursor(0, { 1, 6 })
  vim.lsp.buf.rename("boost")
  wait(function() return vim.bo.modified end)
  vim.cmd("wall")
end

vim.cmd("edit app/main.lus")
vim.fn.search("22")
if vim.fn.has("nvim-0.11") == 1 then -- older ones need a Markdown parser, or hide the highlight from scripts
  vim.lsp.buf.signature_help()
  shown.parameter = wait(highlighted_parameter)
end

for _, name in ipairs({ "a.lus", "a.ept", "a.frp" }) do
  vim.cmd("edit " .. name)
  table.insert(shown.filetypes, vim.bo.filetype)
end
io.stdout:write(vim.fn.json_encode(shown))
vim.cmd("quitall!")
